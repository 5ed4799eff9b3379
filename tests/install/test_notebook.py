"""The example notebook runs, and shows what its text says."""

import nbformat
from nbclient import NotebookClient

from support.chance import seed
from support.grc import ROOT, TIMEOUT_S

NOTEBOOK = ROOT / "examples/tour.ipynb"
CHECKS = """
for found in (report, ofdm_report):
    ranges_m = np.array([each["range_m"] for each in found["targets"]])
    assert all(np.abs(ranges_m - each.range_m).min() < 6 for each in scene), ranges_m
assert np.allclose(np.divide(rmse_m["refined"], bound_m), 1, atol=0.45), (rmse_m, bound_m)
assert rmse_m["difference"][-1] > 3 * bound_m[-1]
assert arrived and set(arrived) <= set(packets)
"""


def test_it_is_stored_without_outputs():
    notebook = nbformat.read(NOTEBOOK, as_version=4)
    nbformat.validate(notebook)
    assert not any(cell.get("outputs") or cell.get("execution_count") for cell in notebook.cells)


def test_it_runs_and_meets_the_bound(tmp_path, monkeypatch):
    monkeypatch.setenv("IPYTHONDIR", str(tmp_path))
    monkeypatch.delenv("MPLBACKEND", raising=False)
    text = NOTEBOOK.read_text().replace("default_rng(1)", f"default_rng({seed(1)})")
    notebook = nbformat.reads(text, as_version=4)
    notebook.cells.append(nbformat.v4.new_code_cell(CHECKS))
    NotebookClient(notebook, timeout=TIMEOUT_S, startup_timeout=TIMEOUT_S).execute(cwd=tmp_path)

    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    assert sum("image/png" in output.get("data", {}) for output in outputs) == 4
    assert [output.text for output in outputs if "Warning" in output.get("text", "")] == []
