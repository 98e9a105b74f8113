import json
import re
import runpy
import shutil
from pathlib import Path

import nbformat
import pytest

FOLDER = Path(__file__).resolve().parents[1] / "notebooks"
NOTEBOOKS = sorted(FOLDER.glob("*.ipynb"))
execute = runpy.run_path(str(FOLDER / "refresh.py"))["execute"]
each_notebook = pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)


def outputs(notebook):
    return [output for cell in notebook.cells for output in cell.get("outputs", [])]


def pictures(notebook):
    """Return how many pictures each cell shows."""
    return [sum("image/png" in output.get("data", {}) for output in cell.get("outputs", [])) for cell in notebook.cells]


@each_notebook
def test_it_runs_and_draws_what_is_stored(path, tmp_path):
    if "`cc`" in path.read_text(encoding="utf-8") and not shutil.which("cc"):
        pytest.skip("there is no C compiler")
    fresh = execute(nbformat.read(path, as_version=4), tmp_path)
    assert pictures(fresh) == pictures(nbformat.read(path, as_version=4))
    assert max(pictures(fresh)) == 1
    # A shell command that fails does not stop its notebook.
    printed = "".join(output.get("text", "") for output in outputs(fresh))
    assert not re.search(r"\w+Warning|Traceback|[Ee]rror:|not found", printed)


@each_notebook
def test_it_is_stored_whole_small_and_without_local_paths(path):
    notebook = nbformat.read(path, as_version=4)
    nbformat.validate(notebook)
    counts = [cell.execution_count for cell in notebook.cells if cell.cell_type == "code"]
    assert counts == list(range(1, len(counts) + 1))
    assert path.stat().st_size < 300_000
    for output in outputs(notebook):
        output.get("data", {}).pop("image/png", None)
    assert not re.search(r"(?<![\w.])/\w+/\w+", json.dumps([outputs(notebook), notebook.metadata]))


def test_an_overview_is_shown_once_however_it_is_called(tmp_path):
    setup = (
        "import matplotlib.pyplot as plt\nimport hinfsyn as hs\n"
        "result = hs.hinfstruct(hs.example_plant('quarter-car'), starts=1, workers=1)\n"
    )
    sources = [setup + "result.plot()", "figure = result.plot()", "figure", "result.plot();", "plt.plot([1, 2]);"]
    notebook = nbformat.v4.new_notebook(cells=[nbformat.v4.new_code_cell(source) for source in sources])
    assert pictures(execute(notebook, tmp_path)) == [1] * len(sources)
