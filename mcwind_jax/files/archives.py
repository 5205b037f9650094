"""Named arrays in HDF5 and NumPy files. Sizes are checked first, and nothing is unpickled."""

import io
import math
import re
import tokenize
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path, PurePosixPath
from typing import IO, Any

import numpy as np

from mcwind_jax import limits
from mcwind_jax.errors import InputError
from mcwind_jax.files.ecsv_header import parse_ecsv_header
from mcwind_jax.files.spellings import bare_unit
from mcwind_jax.files.text import is_compressed, read_bytes

DAMAGE = (
    *(OSError, EOFError, ValueError, KeyError, TypeError, RuntimeError, SyntaxError, OverflowError),
    *(zipfile.BadZipFile, zlib.error, tokenize.TokenError),
)
_UNIT_ATTRIBUTE = r"b?units?(?:[_ ]?(?:string|str|name))?|(?:physical|var|data)[_ ]?units?"
# A factor that an attribute states cannot be read with certainty, and must not be passed over.
_SCALE = re.compile(r"to_?(cgs|si)|scale_?factor|conversion|unit_?si|cgs_?factor", re.I)


@dataclass(frozen=True)
class Entry:
    """An array that has not been read yet."""

    shape: tuple[int, ...]
    dtype: np.dtype
    unit: str
    load: Callable[[], np.ndarray]
    field_units: dict[str, str] | None = None


@dataclass(frozen=True)
class Archive:
    """The arrays of a file by their paths, such as 'gas/rho'; a record's fields count as arrays."""

    path: Path
    entries: dict[str, Entry]

    def find(self, name: str) -> list[str]:
        """The paths that are `name`, or else end in it, in any letter case."""
        name = name.strip("/")
        if name in self.entries:
            return [name]
        return [key for key in self.entries if f"/{key}".lower().endswith(f"/{name}".lower())]

    def numbers(self, key: str) -> np.ndarray:
        if key not in self.entries:
            raise InputError(f"{self.path} has no array '{key}'. Check that the file is whole.")
        entry = self.entries[key]
        if entry.dtype.kind not in "fiu":
            raise InputError(f"{self.path}: '{key}' holds {entry.dtype}. Save it as real numbers.")
        size, remedy = math.prod(entry.shape), "Give a coarser model."
        limits.check_limit(
            f"Values of '{key}' in {self.path}", size, 3 * limits.MODEL_CELLS, remedy
        )
        with _damage_named(self.path), np.errstate(invalid="ignore"):
            return np.asarray(entry.load(), dtype=float)


def is_hdf5(head: str) -> bool:
    return head[1:4] == "HDF" and "\x1a" in head[:8]


def is_numpy(head: str) -> bool:
    return head[1:6] == "NUMPY" or (head.startswith("PK\x03\x04") and ".npy" in head[:400])


@contextmanager
def open_archive(path: Path) -> Iterator[Archive]:
    stream: IO[bytes] = io.BytesIO(read_bytes(path)) if is_compressed(path) else path.open("rb")
    with stream:
        signature = stream.read(4)
        stream.seek(0)
        with _damage_named(path):
            if signature.startswith(b"PK"):
                file: Any = zipfile.ZipFile(stream)
                members = [name for name in file.namelist() if name.endswith(".npy")]
                entries = {name[:-4]: _npy_entry(partial(file.open, name)) for name in members}
            elif signature == b"\x93NUM":
                content = stream.read()
                file, entries = stream, {"": _npy_entry(partial(io.BytesIO, content))}
            else:
                import h5py

                file = h5py.File(stream if isinstance(stream, io.BytesIO) else path, "r")
                entries = _hdf5_entries(file)
        with file:
            yield Archive(path, dict(_with_fields(entries, path)))


@contextmanager
def _damage_named(path: Path) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except DAMAGE as error:
        reason = str(error).partition("\n")[0][:200]
        raise InputError(f"{path} is damaged or cut short ({reason}). Copy it again.") from None


def _npy_entry(opener: Callable[[], IO[bytes]]) -> Entry:
    with opener() as stream:
        is_first_version = np.lib.format.read_magic(stream) == (1, 0)
        shape, _, dtype = (
            np.lib.format.read_array_header_1_0(stream)
            if is_first_version
            else np.lib.format.read_array_header_2_0(stream)
        )

    def load() -> np.ndarray:
        with opener() as stream:
            values = np.lib.format.read_array(stream, allow_pickle=False)
            if stream.read(1):  # reaching the end also has a zip file verify its checksum
                raise ValueError("an array is longer than its header says")
            return values

    return Entry(shape, dtype, "", load)


def _hdf5_entries(file: Any) -> dict[str, Entry]:
    import h5py

    entries = {}

    def visit(name: str | bytes, item: Any) -> None:
        # External and virtual datasets would have us read other files.
        is_own = isinstance(item, h5py.Dataset) and not (item.external or item.is_virtual)
        if is_own and item.shape is not None and isinstance(name, str):
            unit = _stated_unit(name, item)
            entries[name] = Entry(
                item.shape, item.dtype, unit, lambda: item[()], _field_units(item)
            )

    file.visititems(visit)
    return entries


def _text(value: Any) -> str:
    """Of an attribute. One that is no text is shown as it is, and so is refused as a unit."""
    items = [
        x.decode("utf-8", "replace") if isinstance(x, bytes) else str(x) for x in np.ravel(value)
    ]
    return ", ".join(items).strip()


def _stated_unit(path: str, item: Any) -> str:
    """An array's own attribute; else one of a group above it, for this array or for all."""
    name = re.escape(path.rpartition("/")[2])
    scales = [f"{key}={_text(item.attrs[key])}" for key in item.attrs if _SCALE.search(key)]
    scales = [text for text in scales if not re.search(r"=1(\.0*)?$", text)]
    holders = [item, *(item.file[str(group)] for group in PurePosixPath(f"/{path}").parents)]
    for holder in holders:
        for pattern in (rf"{name}[_ .]units?|units?[_ .]{name}", _UNIT_ATTRIBUTE):
            for key in (key for key in holder.attrs if re.fullmatch(pattern, key, re.I)):
                return " ".join([bare_unit(_text(holder.attrs[key])), *scales]).strip()
    return " ".join(scales)


def _field_units(item: Any) -> dict[str, str]:
    """Of a record: astropy's description beside it, or an attribute with a unit for each field."""
    names = item.dtype.names or ()
    described = item.file.get(f"{item.name}.__table_column_meta__") if names else None
    if described is not None and described.nbytes <= limits.YAML_BYTES:
        lines = ["# %ECSV", *(f"# {line.decode('utf-8', 'replace')}" for line in described[()])]
        return parse_ecsv_header(lines, item.file.filename, 1)[0]
    for key in (key for key in item.attrs if re.fullmatch(_UNIT_ATTRIBUTE, key, re.I)):
        if len(units := re.split(r"\s*,\s*", _text(item.attrs[key]))) == len(names):
            return dict(zip(names, map(bare_unit, units), strict=True))
    return {}


def _with_fields(entries: dict[str, Entry], path: Path) -> Iterator[tuple[str, Entry]]:
    def load_field(entry: Entry, name: str) -> np.ndarray:
        size = math.prod(entry.shape) * entry.dtype.itemsize
        limits.check_limit(f"Bytes in {path}", size, limits.FILE_BYTES, "Give a coarser model.")
        return entry.load()[name]

    for key, entry in entries.items():
        if entry.dtype.names is None:
            yield key, entry
        for name in entry.dtype.names or ():
            field, unit = entry.dtype[name], (entry.field_units or {}).get(name, entry.unit)
            yield (
                f"{key}/{name}".lstrip("/"),
                Entry(
                    entry.shape + field.shape, field.base, unit, partial(load_field, entry, name)
                ),
            )
