import re
from pathlib import Path

import nbformat
import pytest
from nbclient import NotebookClient

ROOT = Path(__file__).parents[1]
NOTEBOOKS = sorted(ROOT.glob("notebooks/*.ipynb"))

each = pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)


def outputs(notebook):
    return [output for cell in notebook.cells for output in cell.get("outputs", ())]


@each
def test_it_is_kept_without_outputs_and_is_documented(path):
    notebook = nbformat.read(path, as_version=4)
    nbformat.validate(notebook)
    assert outputs(notebook) == []
    assert path.name in (ROOT / "docs/guides/python.md").read_text(encoding="utf-8")


@each
@pytest.mark.slow
def test_it_runs_from_a_clean_kernel(path, tmp_path, monkeypatch):
    (tmp_path / "notebooks").mkdir()
    for name in ("IPYTHONDIR", "JUPYTER_DATA_DIR", "JUPYTER_CONFIG_DIR"):
        monkeypatch.setenv(name, str(tmp_path / name))
    monkeypatch.delenv("MPLBACKEND", raising=False)
    notebook = nbformat.read(path, as_version=4)
    NotebookClient(notebook, timeout=600, resources={"metadata": {"path": tmp_path / "notebooks"}}).execute()
    nbformat.write(notebook, tmp_path / path.name)
    errors = [output.text for output in outputs(notebook) if output.get("name") == "stderr"]
    assert [text for text in errors if not re.fullmatch(r".*StudyWarning: .*above 3 %.*\n.*\n", text)] == []
    pages = [output.data.get("text/html", "") for output in outputs(notebook) if "data" in output]
    assert all(page.startswith("<pre>") for page in pages if "xarray.Dataset" in page)
    assert any("image/png" in output.get("data", ()) for output in outputs(notebook))
