import nbformat
import pytest
from nbclient import NotebookClient

from docs.labs.make_labs import LABS, SOLUTIONS, lab

each_lab = pytest.mark.parametrize("solution", SOLUTIONS, ids=lambda path: path.stem)


def test_the_labs_are_their_solutions_without_the_answers():
    assert len(SOLUTIONS) == 7
    for solution in SOLUTIONS:
        handed_out = nbformat.read(LABS / solution.name, as_version=4)
        assert handed_out == lab(solution)
        assert not any("# solution" in cell.source for cell in handed_out.cells)


@pytest.mark.slow
@each_lab
def test_a_solution_passes_its_checks_in_jupyter(solution, request):
    notebook = nbformat.read(solution, as_version=4)
    for cell in () if request.config.getoption("--thorough") else notebook.cells:
        cell.source = cell.source.replace("DAYS = 365", "DAYS = 14")
    NotebookClient(notebook, timeout=300).execute()
    checks = [cell for cell in notebook.cells if "check" in cell.metadata.get("tags", ())]
    assert len(checks) == 4
    assert all(cell.outputs for cell in checks)
    shown = [
        output.get("data", {}) for cell in notebook.cells for output in cell.get("outputs", ())
    ]
    assert any("<img" in data.get("text/html", "") for data in shown)
