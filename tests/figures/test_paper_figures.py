import pandas as pd
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg

import privmix_opt as pm
from privmix_opt.figures.paper import both_gaps, write_figures

# An older Matplotlib calls names that pyparsing has since deprecated.
pytestmark = pytest.mark.filterwarnings("error::UserWarning", "ignore::DeprecationWarning")

NAMES = ["optimum_k5", "greedy_k15", "pmf_k15", "schemes_k15", "kappa_k8", "gap_k15"]


def test_every_figure_is_written_with_the_numbers_behind_it(tmp_path):
    written = write_figures(tmp_path, time_limit=0.01)
    expected = {tmp_path / f"{name}.{end}" for name in NAMES for end in ("png", "pdf", "csv")}
    assert set(written) == set(tmp_path.iterdir()) == expected
    assert all((tmp_path / f"{name}.png").read_bytes().startswith(b"\x89PNG") for name in NAMES)
    small, greedy, masses, schemes, kappa, gap = (
        pd.read_csv(tmp_path / f"{name}.csv", index_col="p") for name in NAMES
    )

    # The three points that the paper marks at K = 5.
    marked = small.loc[[0.01, 0.25, 0.5]]
    assert list(marked["exhaustive"]) == pytest.approx([0.0423605362433, 0.0942663435378, 0.03125])
    assert list(marked["alpha"]) == ["1 1 1 1 1 1", "1 1 1 2 3 4", "1 1 2 4 8 16"]

    assert (greedy["greedy"] / greedy["geometric"]).max() == pytest.approx(3.09, abs=0.005)
    assert schemes.loc[0.5, "binary"] == pytest.approx(2**-15)
    assert kappa.loc[0.25, "exhaustive"] == pytest.approx(0.036454533380036474)

    # The paper's greedy weights sum to 97, and both laws start at (1−p)^K.
    assert list(masses["noise"]) == list(range(98))
    assert masses["greedy"].sum() == pytest.approx(1)
    assert list(masses["geometric"])[:2] == pytest.approx([0.75**15, 0.75**15 * (1 - 0.75**15)])

    # However little time the search had, our gap lies inside the paper's.
    assert len(gap) == 50
    assert (gap["geometric"] <= gap["lower"]).all()
    assert (gap["lower"] <= gap["upper"]).all()
    assert (gap["upper"] <= gap["greedy"] * (1 + 1e-12)).all()


def test_only_what_was_proven_is_marked_so():
    table = pm.gap_table(4, [0.1, 0.2, 0.3], methods=["greedy", "optimal"])
    table["status"] = ["optimal", "integer_optimal", "stopped"]
    figure = both_gaps(table, "our gap after at most 10 s for each $p$")
    for ax in figure.axes:
        (dots,) = ax.lines
        assert (list(dots.get_xdata()), dots.get_label()) == ([0.1], "proven optimal: 1 of 3")
    FigureCanvasAgg(figure).draw()
    drawn = figure.get_tightbbox()
    assert figure.bbox_inches.contains(*drawn.min)
    assert figure.bbox_inches.contains(*drawn.max)
