"""The inputs that ship in the package, for the README, the manual and the notebooks."""

import logging
from pathlib import Path

from mcwind_jax.errors import InputError

logger = logging.getLogger(__name__)

_FOLDER = Path(__file__).with_name("examples")


def copy_examples(folder: Path | str = ".") -> list[Path]:
    """Returns the copies. If a file of the same name is there with other content, none is made."""
    folder = Path(folder).expanduser()
    sources = sorted(path for path in _FOLDER.rglob("*") if path.is_file())
    copies = {folder / path.relative_to(_FOLDER): path.read_bytes() for path in sources}
    for copy, content in copies.items():
        is_there = copy.exists() or copy.is_symlink()
        if is_there and not (copy.is_file() and copy.read_bytes() == content):
            raise InputError(
                f"{copy} exists, and is not the example of that name. Nothing was copied. "
                "Give another folder, as examples=inputs."
            )
    for copy, content in copies.items():
        if not copy.exists():
            copy.parent.mkdir(parents=True, exist_ok=True)
            copy.write_bytes(content)
    names = sorted({copy.relative_to(folder).parts[0] for copy in copies})
    logger.info(f"{folder.resolve()} now holds {', '.join(names)}.")
    return list(copies)
