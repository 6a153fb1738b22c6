"""The tutorial runs in a real kernel, as it is written."""

import json

import nbformat
import pytest
from nbclient import NotebookClient

import dbpinn
from tests.helpers import ROOT


@pytest.mark.slow
def test_the_tutorial_runs(tmp_path):
    notebook = nbformat.read(ROOT / "docs/tutorial.ipynb", as_version=4)
    NotebookClient(notebook, timeout=900, kernel_name="python3", resources={"metadata": {"path": tmp_path}}).execute()
    outputs = []
    for cell in notebook.cells:
        outputs += cell.get("outputs", [])
    kinds = set().union(*(output.get("data", ()) for output in outputs))
    assert {"text/latex", "image/png", "text/html"} <= kinds
    assert "<progress" in json.dumps(outputs)
    trials = dbpinn.load(tmp_path / "results/rod")
    assert set(trials.status) == {"finished"}
    assert "match_norms" in set(trials.method)
