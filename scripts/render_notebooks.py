"""Runs the notebooks of examples/, and writes each with its pictures to docs/examples/."""

import base64
import tempfile
from pathlib import Path

import nbformat
from nbclient import NotebookClient

ROOT = Path(__file__).parents[1]


def render(notebook: Path, pages: Path) -> None:
    book = nbformat.read(notebook, as_version=4)
    with tempfile.TemporaryDirectory() as folder:
        NotebookClient(book, timeout=1800, resources={"metadata": {"path": folder}}).execute()
    parts, pictures = [], 0
    for cell in book.cells:
        parts.append(
            cell.source if cell.cell_type == "markdown" else f"```python\n{cell.source}\n```"
        )
        outputs = cell.get("outputs", [])
        if printed := "".join(one.text for one in outputs if one.get("name") == "stdout"):
            parts.append(f"```text\n{printed.rstrip()}\n```")
        for data in (one.data for one in outputs if "image/png" in one.get("data", {})):
            pictures += 1
            name = f"{notebook.stem}_{pictures}.png"
            (pages / name).write_bytes(base64.b64decode(data["image/png"]))
            parts.append(f"![Picture {pictures} of this notebook]({name})")
    parts.append(f"This page is [a notebook](../../examples/{notebook.name}) with its output.")
    (pages / f"{notebook.stem}.md").write_text("\n\n".join(parts) + "\n", encoding="utf-8")


if __name__ == "__main__":
    (ROOT / "docs/examples").mkdir(exist_ok=True)
    for path in sorted((ROOT / "examples").glob("*.ipynb")):
        render(path, ROOT / "docs/examples")
