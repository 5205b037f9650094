"""Reads run.zarr, also while a run is writing to it. Nothing here changes the store."""

import json
from collections.abc import Collection
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from mcwind_jax.errors import InputError
from mcwind_jax.store import layout
from mcwind_jax.store.encoding import UnknownContentError, decode


class _BadArrayError(Exception):
    pass


def run_folder(path: Path | str) -> Path:
    """The folder of a stored run, given that folder or its run.zarr."""
    folder = Path(path)
    if folder.name == layout.STORE_NAME and not (folder / layout.STORE_NAME).is_dir():
        folder = folder.parent
    if not (folder / layout.STORE_NAME).is_dir():
        problem = f"holds no {layout.STORE_NAME}" if folder.is_dir() else "is not a folder"
        raise InputError(
            f"{folder} {problem}. Give the folder of a run. "
            "One that ended before its first checkpoint must be started again."
        )
    return folder


def load_fields(folder: Path | str, names: Collection[str] | None = None) -> dict[str, Any]:
    """The stored objects of these names, by default all, with the config and the summary."""
    store = run_folder(folder) / layout.STORE_NAME
    # Kept between attempts, so that only what a new checkpoint changed is read again.
    arrays: dict[tuple[str, int], np.ndarray] = {}
    attributes = read_root(store)["attributes"]
    while True:
        try:
            return _decode_parts(store, attributes, names, arrays)
        except _BadArrayError as error:
            latest = read_root(store)["attributes"]
            if latest == attributes:
                raise _damaged(store, f"{error} is missing or fails its checksum") from None
            attributes = latest
        except UnknownContentError as error:
            raise InputError(
                f"{store} holds {error}, which this version does not know. Upgrade mcwind_jax, "
                "or, if the class is your own, import its module first."
            ) from None


def read_root(store: Path) -> dict[str, Any]:
    """The root's metadata, checked."""
    try:
        root = json.loads((store / "zarr.json").read_bytes())
        attributes = root["attributes"]
        version = attributes["format_version"]
        newer = version > layout.FORMAT_VERSION
    except PermissionError:
        raise InputError(f"{store} may not be read. Change its permissions.") from None
    except (OSError, ValueError, LookupError, TypeError, RecursionError):
        raise _damaged(store, "zarr.json is missing or is not that of a run") from None
    if newer:
        raise InputError(
            f"{store} has format version {version}, from a newer mcwind_jax; this one reads up "
            f"to {layout.FORMAT_VERSION}. Upgrade mcwind_jax. The store was left untouched."
        )
    if attributes.get("checksum") != layout.attributes_checksum(attributes):
        raise _damaged(store, "zarr.json fails its checksum")
    return root


def _damaged(store: Path, fault: str) -> InputError:
    return InputError(
        f"{store} is damaged: {fault}. It was left untouched. "
        "Restore it from a copy, or run again in a new folder."
    )


def _decode_parts(
    store: Path,
    attributes: dict[str, Any],
    names: Collection[str] | None,
    arrays: dict[tuple[str, int], np.ndarray],
) -> dict[str, Any]:
    def read(part: str, description: dict[str, Any]) -> np.ndarray:
        key = (f"{part}/{description['array']}", description["checksum"])
        if key not in arrays:
            path = f"{attributes['parts'][part]['group']}/{description['array']}"
            arrays[key] = _read_array(store, path, description)
        return arrays[key]

    fields = {
        field: decode(description, partial(read, part))
        for part, entry in attributes["parts"].items()
        for field, description in entry["contents"].items()
        if names is None or field in names
    }
    return fields | {"config": attributes["config"], "summary": attributes["summary"]}


def _read_array(store: Path, path: str, description: dict[str, Any]) -> np.ndarray:
    import zarr

    try:
        node = zarr.open_array(store, path=path, mode="r", zarr_format=3)
        # A damaged shape must not make us allocate it.
        array = np.asarray(node[...]) if list(node.shape) == description["shape"] else None
    except MemoryError:
        raise
    except Exception:  # Each codec fails in its own way.
        array = None
    if array is None or layout.array_checksum(array) != description["checksum"]:
        raise _BadArrayError(path)
    return array
