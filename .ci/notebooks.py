"""Runs the notebooks, or those named, and stores them with their results in a small form."""

import base64
import io
import sys
import tempfile
from pathlib import Path

import nbformat
from nbclient import NotebookClient
from PIL import Image

FOLDER = Path(__file__).parents[1] / "notebooks"


def with_a_palette(png: str) -> str:
    """The same figure in 64 colours, which takes about a quarter of the room."""
    image, smaller = Image.open(io.BytesIO(base64.b64decode(png))), io.BytesIO()
    image.convert("RGB").quantize(64, Image.Quantize.MAXCOVERAGE, dither=Image.Dither.NONE).save(
        smaller, "png", optimize=True
    )
    return base64.b64encode(smaller.getvalue()).decode()


def is_progress(output: nbformat.NotebookNode) -> bool:
    return output.output_type == "display_data" and output.data.keys() == {"text/plain"}


def refresh(path: Path) -> None:
    notebook = nbformat.read(path, as_version=4)
    with tempfile.TemporaryDirectory() as scratch:
        place = {"metadata": {"path": scratch}}
        NotebookClient(notebook, resources=place, record_timing=False).execute()
    notebook.metadata = {"kernelspec": notebook.metadata["kernelspec"]}
    for cell in (cell for cell in notebook.cells if cell.cell_type == "code"):
        for output in cell.outputs:
            if "Warning" in output.get("text", ""):
                sys.exit(f"{path.name} gives a warning, and is left as it was:\n{output.text}")
            if "image/png" in (data := output.get("data", {})):
                data["image/png"] = with_a_palette(data["image/png"])
        cell.outputs = [output for output in cell.outputs if not is_progress(output)]
    nbformat.write(notebook, path)


if __name__ == "__main__":
    named = [Path(name) for name in sys.argv[1:]]
    for each in named or sorted(FOLDER.glob("*.ipynb")):
        refresh(each)
