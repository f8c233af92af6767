"""The real command in a real process, stopped by real signals."""

import contextlib
import json
import os
import signal
import subprocess
import sys
import time

import psutil
import pytest

pytestmark = pytest.mark.skipif(os.name != "posix", reason="process groups")

# The last case cannot finish. The one before it is the signal's cue.
ENDLESS = "optimize -K 15 --p 0.1,0.2,0.49 --time-limit inf"


def cpu_seconds(process):
    """The work that a process and its children have done, which does not depend on the load."""
    parent, total = psutil.Process(process.pid), 0
    for member in parent, *parent.children():
        with contextlib.suppress(psutil.NoSuchProcess):
            total += sum(member.cpu_times()[:2])
    return total


@contextlib.contextmanager
def busy_on_the_last_case(file, *more):
    command = [sys.executable, "-m", "privmix_opt", *ENDLESS.split(), "-o", file, *more]
    journal = file.with_name(file.name + ".partial")
    # A shell's background job ignores Ctrl-C, and its children would inherit that.
    own = {"process_group": 0, "preexec_fn": lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)}
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True, **own) as process:
        try:
            while not journal.exists() or journal.read_text().count("\n") < 3:
                assert process.poll() is None
                time.sleep(0.05)
            enough = cpu_seconds(process) + 1  # by then the last case is under way
            while cpu_seconds(process) < enough:
                assert process.poll() is None
                time.sleep(0.05)
            yield process
        finally:
            with contextlib.suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)


@pytest.mark.parametrize(("jobs", "rows"), [("1", 3), ("2", 2), ("4", 3)])
def test_ctrl_c(tmp_path, jobs, rows):
    """Two workers take whole cases. Four share the last, and the signal finds them starting up."""
    with busy_on_the_last_case(tmp_path / "a.json", "--jobs", jobs) as process:
        os.killpg(process.pid, signal.SIGINT)
        _, err = process.communicate(timeout=600)
    assert process.returncode == 130
    progress = ("optimize:", "note: compiling")
    assert [line for line in err.splitlines() if not line.startswith(progress)] == ["interrupted"]
    report = json.loads((tmp_path / "a.json").read_text())
    assert (report["complete"], len(report["rows"])) == (False, rows)
    for row in report["rows"][2:]:
        assert (row["status"], row["stopped_by"]) == ("stopped", "interrupt")
        assert 0 < row["lower"] < row["upper"]


def test_a_kill_loses_no_finished_row_and_leaves_no_worker(tmp_path):
    with busy_on_the_last_case(tmp_path / "a.csv", "--jobs", "2") as process:
        children = psutil.Process(process.pid).children()
        process.kill()
        process.communicate(timeout=600)  # the pipe closes once no worker holds it
    assert len(children) >= 2
    assert not (tmp_path / "a.csv").exists()
    _, *rows = map(json.loads, (tmp_path / "a.csv.partial").read_text().splitlines())
    assert sorted((row["p"], row["status"]) for row in rows) == [(0.1, "optimal"), (0.2, "optimal")]
