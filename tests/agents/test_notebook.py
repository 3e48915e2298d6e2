import json

import nbclient
import nbformat
from helpers import ROOT


def test_the_notebook_runs_to_a_comparison(tmp_path):
    notebook = nbformat.read(ROOT / "agents/examples/quickstart.ipynb", as_version=4)
    assert not any(cell.get("outputs") for cell in notebook.cells)
    nbclient.NotebookClient(notebook, resources={"metadata": {"path": tmp_path}}).execute()
    results = json.loads((tmp_path / "runs/notebook/results.json").read_text(encoding="utf-8"))
    assert results["policies"]["agent"]["gap_closed_ci95"][0] > 0
