import base64
from pathlib import Path

import nbformat
from nbclient import NotebookClient

NOTEBOOK = Path(__file__).parents[1] / "examples" / "hijack.ipynb"


def outputs(notebook):
    return [output for cell in notebook.cells for output in cell.get("outputs", [])]


def test_the_notebook_is_stored_without_outputs():
    assert not outputs(nbformat.read(NOTEBOOK, 4))


def test_the_notebook_finds_the_hijacker_and_plots(url, monkeypatch, tmp_path):
    monkeypatch.setenv("MONOCLE_URL", url)
    monkeypatch.setenv("IPYTHONDIR", str(tmp_path))
    shown = outputs(NotebookClient(nbformat.read(NOTEBOOK, 4)).execute())
    printed = "".join(output.get("text", "") for output in shown)
    assert "AS64511 is " in printed
    assert "Warning" not in printed
    [plot] = [o.data["image/png"] for o in shown if "image/png" in o.get("data", {})]
    (tmp_path / "plot.png").write_bytes(base64.b64decode(plot))  # For a person to look at.
