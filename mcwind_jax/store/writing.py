"""Commits checkpoints to run.zarr. Only the holder of the folder's lock may do so."""

import shutil
import warnings
import weakref
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field, is_dataclass
from itertools import repeat
from pathlib import Path
from typing import Any

import numpy as np

from mcwind_jax.errors import RunError
from mcwind_jax.store import layout
from mcwind_jax.store.durability import sync
from mcwind_jax.store.encoding import Encoder
from mcwind_jax.store.reading import read_root

_CHUNK_BYTES = 2**25
_ROOT_DRAFT = ".zarr.json.draft"


@dataclass(frozen=True)
class Part:
    """Objects that are written together, as one group, whenever any of them is a new one."""

    objects: dict[str, Any]
    # The names of an array's axes, given its name and its values.
    dimensions: Callable[[str, np.ndarray], list[str]]
    # For other programs that open the store; neither is read back.
    coordinates: dict[str, np.ndarray] = field(default_factory=dict)
    attributes: dict[str, Any] = field(default_factory=dict)


@dataclass(frozen=True)
class Contents:
    parts: dict[str, Part]
    attributes: dict[str, Any]


class StoreWriter:
    """`stored` is what the folder already holds, if anything."""

    def __init__(self, folder: Path, stored: Contents | None = None) -> None:
        self._store = folder / layout.STORE_NAME
        self._stored = None if stored is None else _remembered(stored)
        # As the root lists them: each part's group, and its objects described in JSON.
        self._entries = {} if stored is None else read_root(self._store)["attributes"]["parts"]

    def commit(self, contents: Contents) -> None:
        """Write the parts that changed, and then make all of them visible at once."""
        self._commit(contents, [name for name in contents.parts if self._changed(name, contents)])

    def commit_last(self, contents: Contents) -> None:
        """As `commit`, and leaves every part in the group of its own name."""
        self.commit(contents)
        if in_spare := [name for name, entry in self._entries.items() if entry["group"] != name]:
            self._commit(contents, in_spare)

    def _changed(self, name: str, contents: Contents) -> bool:
        return self._stored is None or any(
            value is not self._stored[name, key]()
            for key, value in contents.parts[name].objects.items()
        )

    def _commit(self, contents: Contents, changed: list[str]) -> None:
        import zarr

        first = self._stored is None
        # A store gets its name only once it is whole.
        store = self._store.with_name(f".{layout.STORE_NAME}.draft") if first else self._store
        groups = {name: store / self._free_group(name) for name in changed}
        try:
            for leftover in [store] if first else groups.values():
                shutil.rmtree(leftover, ignore_errors=True)
            # Indented JSON would double the time of a small checkpoint.
            with zarr.config.set({"json_indent": None}):
                entries = self._entries | {
                    name: _write_part(group, contents.parts[name]) for name, group in groups.items()
                }
                (store / _ROOT_DRAFT).write_bytes(_root(store, contents.attributes, entries))
            within = [path for group in groups.values() for path in group.rglob("*")]
            sync([*within, *groups.values(), store / _ROOT_DRAFT, store])
            (store / _ROOT_DRAFT).replace(store / "zarr.json")
            self._entries, self._stored = entries, _remembered(contents)
            sync([store])
            if first:
                store.rename(self._store)
                sync([store.parent])
        except OSError as error:
            kept = "" if first else f" The last one is whole: restart={store.parent} resumes it."
            raise RunError(
                f"Cannot write a checkpoint to {self._store}: {error.strerror or error}. "
                f"Free some space there, or make the folder writable.{kept}"
            ) from error
        finally:
            with suppress(OSError):
                (store / _ROOT_DRAFT).unlink()
            for unused in (
                [store] if first else [store / self._free_group(n) for n in contents.parts]
            ):
                shutil.rmtree(unused, ignore_errors=True)

    def _free_group(self, name: str) -> str:
        in_use = name in self._entries and self._entries[name]["group"] == name
        return layout.spare_group(name) if in_use else name


def _remembered(contents: Contents) -> dict[tuple[str, str], Callable[[], Any]]:
    """Each object, without keeping a large one alive once the run has moved on."""
    return {
        (name, key): weakref.ref(value) if is_dataclass(value) else repeat(value).__next__
        for name, part in contents.parts.items()
        for key, value in part.objects.items()
    }


def _write_part(group: Path, part: Part) -> dict[str, Any]:
    import zarr

    encoder = Encoder()
    # The first object gives its arrays their bare names: model/density, not model/model.density.
    described = {
        name: encoder.encode(value, name if index else "")
        for index, (name, value) in enumerate(part.objects.items())
    }
    zarr.create_group(group, attributes=part.attributes, zarr_format=3)
    for name, array in (encoder.arrays | part.coordinates).items():
        write_array(group / name, array, part.dimensions(name, array))
    return {"group": group.name, "contents": described}


def write_array(folder: Path, array: np.ndarray, dimensions: list[str]) -> None:
    import zarr
    from zarr.codecs import GzipCodec

    chunks = [max(size, 1) for size in array.shape]
    if array.nbytes > _CHUNK_BYTES:
        chunks[0] = -(-len(array) // -(-array.nbytes // _CHUNK_BYTES))
    zarr.create_array(
        folder,
        data=array,
        chunks=tuple(chunks),
        # Indices shrink tenfold or more; measured floats barely do, and slowly.
        compressors=GzipCodec(level=1) if array.dtype.kind in "bi" else None,
        dimension_names=dimensions,
        chunk_key_encoding={"name": "default", "separator": "."},
        config={"write_empty_chunks": True},
        zarr_format=3,
    )


def _root(store: Path, attributes: dict[str, Any], entries: dict[str, Any]) -> bytes:
    """Made in memory, so that its consolidated listing holds no group that is out of use."""
    import zarr
    from zarr.buffer.cpu import Buffer

    attributes = {"format": layout.FORMAT, "format_version": layout.FORMAT_VERSION} | attributes
    attributes["parts"] = entries
    attributes["checksum"] = layout.attributes_checksum(attributes)
    nodes: dict[str, Any] = {
        path.relative_to(store).as_posix(): Buffer.from_bytes(path.read_bytes())
        for entry in entries.values()
        for path in (store / entry["group"]).rglob("zarr.json")
    }
    zarr.create_group(nodes, attributes=attributes, zarr_format=3)
    warnings.filterwarnings("ignore", "Consolidated metadata is currently not part")
    zarr.consolidate_metadata(nodes, zarr_format=3)
    return nodes["zarr.json"].to_bytes()
