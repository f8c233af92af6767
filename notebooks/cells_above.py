"""Stored outputs make a notebook look as if it had run, so a reader may start at its sliders."""

import json
from pathlib import Path

from IPython.utils.capture import capture_output


def run_cells_above(notebook: str, names: dict) -> None:
    """Run the saved notebook as far as its sliders, in `names`, and show none of the output."""
    print("Running the cells above first, which can take a minute ...")
    cells = json.loads(Path(__file__).with_name(notebook).read_bytes())["cells"]
    with capture_output():
        for cell in cells:
            if "skip-execution" in cell["metadata"].get("tags", []):
                break
            if cell["cell_type"] == "code":
                exec("".join(cell["source"]), names)
