"""Recognise files of atomic data by their content, and read each with its reader."""

import logging
from collections.abc import Collection, Sequence
from pathlib import Path

from mcwind_jax.atomic.ion import Ion
from mcwind_jax.atomic.readers import table_folder
from mcwind_jax.atomic.readers.kurucz import is_kurucz, read_kurucz
from mcwind_jax.atomic.readers.topbase import ions_in, join_topbase
from mcwind_jax.atomic.readers.topbase_tables import Block, is_topbase, read_blocks
from mcwind_jax.errors import InputError
from mcwind_jax.files.text import plain_name, read_head

logger = logging.getLogger(__name__)

_KNOWN = (
    "Give a folder with ions.csv, levels.csv and lines.csv, a Carsus HDF5 file, TOPbase tables "
    "or a Kurucz line list."
)


def read_sets(paths: Sequence[Path], format: str, elements: Collection[int]) -> list[list[Ion]]:
    """The ions of each set, in the order given. All TOPbase tables together make one set."""
    files = [found for path in paths for found in _expand(path, format)]
    topbase = [path for path, kind in files if kind == "topbase"]
    sets = []
    for path, kind in files:
        if kind == "folder":
            sets.append(table_folder.read_folder(path, elements))
        elif kind == "kurucz":
            sets.append(read_kurucz(path, elements))
        elif kind == "carsus":
            from mcwind_jax.atomic.readers.carsus import read_carsus  # h5py is slow to import

            sets.append(read_carsus(path, elements))
        elif path is topbase[0]:
            sets.append(_read_topbase(topbase, elements))
    return sets


def _expand(path: Path, format: str) -> list[tuple[Path, str]]:
    """The files or folder that a path stands for, each with its format."""
    if not path.is_dir():
        head = read_head(path)
        kind = _recognise(path, head) if format == "auto" else format
        if kind is None:
            raise InputError(f"{path} is in no known format of atomic data. {_KNOWN}")
        return [(path.parent if kind == "folder" else path, kind)]
    files = _files(path)
    is_native = any(table_folder.find_table(path, name) for name in table_folder.REQUIRED)
    if format == "folder" or (format == "auto" and is_native):
        return [(path, "folder")]
    chosen = [(file, kind) for file, kind in _contents(path) if format in ("auto", kind)]
    if not chosen:
        for file in files:
            read_head(file)  # names a failed download
        raise InputError(f"{path} holds no atomic data. {_KNOWN}")
    for file in sorted(set(files) - {file for file, _ in chosen}):
        logger.warning("%s is not read: it is damaged, or not atomic data of this format.", file)
    logger.info("Atomic data in %s: %s.", path, ", ".join(file.name for file, _ in chosen))
    return chosen


def _recognise(path: Path, head: str) -> str | None:
    if head[1:4] == "HDF":
        return "carsus"
    if is_topbase(head):
        return "topbase"
    if is_kurucz(head):
        return "kurucz"
    return "folder" if Path(plain_name(path).lower()).stem in table_folder.TABLES else None


def _files(directory: Path) -> list[Path]:
    try:
        return sorted(f for f in directory.iterdir() if f.is_file() and not f.name.startswith("."))
    except OSError as error:
        raise InputError(f"{directory} cannot be read: {error.strerror}. Check the path.") from None


def _contents(directory: Path) -> list[tuple[Path, str]]:
    """The files in a folder that are whole sets, or TOPbase tables."""
    found = []
    for file in _files(directory):
        try:
            kind = _recognise(file, read_head(file))
        except InputError:
            continue
        if kind not in (None, "folder"):
            found.append((file, str(kind)))
    return found


def _read_topbase(paths: Sequence[Path], elements: Collection[int]) -> list[Ion]:
    blocks = [block for path in paths for block in read_blocks(path)]
    has_levels = any(block.kind == "levels" for block in blocks)
    if len(paths) > 1 and has_levels:
        return join_topbase(blocks, elements)
    named = set().union(*map(ions_in, blocks))
    companions = _companions(paths, {block.kind for block in blocks}, named)
    return join_topbase([*blocks, *companions], {z for z, _ in named} & set(elements))


def _companions(paths: Sequence[Path], kinds: set[str], ions: set[tuple[int, int]]) -> list[Block]:
    """Tables of the other kinds, for the same ions, in the same folder."""
    blocks = [
        block
        for file, kind in _contents(paths[0].parent)
        if kind == "topbase" and file not in paths
        for block in read_blocks(file)
        if block.kind not in kinds and ions_in(block) & ions
    ]
    if names := ", ".join(dict.fromkeys(block.path.name for block in blocks)):
        logger.info("Beside %s, also reading %s.", paths[0], names)
    return blocks
