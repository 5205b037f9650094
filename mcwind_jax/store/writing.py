"""Commits snapshots to run.zarr. Only the holder of the folder's lock may do so."""

import shutil
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from mcwind_jax.errors import RunError
from mcwind_jax.store import layout, nodes
from mcwind_jax.store.encoding import Encoder
from mcwind_jax.store.reading import read_root
from mcwind_jax.store.snapshot import Snapshot


@dataclass(frozen=True)
class _Part:
    group: str
    # Each field of the snapshot that the part holds, described in JSON.
    contents: dict[str, Any]
    # The Zarr metadata of the group and its arrays, by path.
    nodes: dict[str, Any]


class StoreWriter:
    """`stored` is the snapshot that the folder already holds, if any."""

    def __init__(self, folder: Path, stored: Snapshot | None = None) -> None:
        self._store = folder / layout.STORE_NAME
        self._stored = stored
        self._parts: dict[str, _Part] = {}
        if stored is not None:
            root = read_root(self._store)
            listing = root.get("consolidated_metadata", {}).get("metadata", {})
            for name, part in root["attributes"]["parts"].items():
                own = {k: v for k, v in listing.items() if k.split("/")[0] == part["group"]}
                self._parts[name] = _Part(part["group"], part["contents"], own)

    def commit(self, snapshot: Snapshot) -> None:
        """Write the parts that changed, and then make all of them visible at once."""
        self._commit(snapshot, [name for name in layout.PARTS if self._changed(name, snapshot)])

    def commit_last(self, snapshot: Snapshot) -> None:
        """As `commit`, and leaves every part in the group of its own name."""
        self.commit(snapshot)
        if in_spare := [name for name, part in self._parts.items() if part.group != name]:
            self._commit(snapshot, in_spare)

    def _changed(self, name: str, snapshot: Snapshot) -> bool:
        return self._stored is None or any(
            getattr(snapshot, field) is not getattr(self._stored, field)
            for field in layout.PARTS[name]
        )

    def _commit(self, snapshot: Snapshot, changed: list[str]) -> None:
        first = self._stored is None
        # A store gets its name only once it is whole.
        store = self._store.with_name(f".{layout.STORE_NAME}.draft") if first else self._store
        try:
            if first:
                shutil.rmtree(store, ignore_errors=True)
                store.mkdir()
            parts = self._parts | {
                name: self._write_part(store, name, snapshot) for name in changed
            }
            nodes.write_metadata(store / ".zarr.json.draft", _root(snapshot, parts))
            groups = [store / parts[name].group for name in changed]
            within = [path for group in groups for path in group.rglob("*")]
            nodes.sync([*within, *groups, store / ".zarr.json.draft", store])
            (store / ".zarr.json.draft").replace(store / "zarr.json")
            self._parts, self._stored = parts, snapshot
            nodes.sync([store])
            if first:
                store.rename(self._store)
                nodes.sync([store.parent])
        except OSError as error:
            kept = "" if first else f" The last one is whole: restart={store.parent} resumes it."
            raise RunError(
                f"Cannot write a checkpoint to {self._store}: {error.strerror or error}. "
                f"Free some space there, or make the folder writable.{kept}"
            ) from error
        finally:
            self._remove_unused(store, everything=first)

    def _remove_unused(self, store: Path, everything: bool) -> None:
        if everything:
            shutil.rmtree(store, ignore_errors=True)
            return
        with suppress(OSError):
            (store / ".zarr.json.draft").unlink()
        for name in layout.PARTS:
            shutil.rmtree(store / self._free_group(name), ignore_errors=True)

    def _free_group(self, name: str) -> str:
        in_use = name in self._parts and self._parts[name].group == name
        return layout.spare_group(name) if in_use else name

    def _write_part(self, store: Path, name: str, snapshot: Snapshot) -> _Part:
        encoder = Encoder()
        # The first field gives its arrays their bare names: model/density, not model/model.density.
        contents = {
            field: encoder.encode(getattr(snapshot, field), field if index else "")
            for index, field in enumerate(layout.PARTS[name])
        }
        arrays, attributes = encoder.arrays, {}
        if name == "tallies" and snapshot.packets:
            edges = snapshot.recording.spectrum.edges()
            arrays["wavelength"] = (edges[:-1] + edges[1:]) / 2
            attributes["packet_luminosity"] = float(snapshot.source_luminosity / snapshot.packets)

        group = self._free_group(name)
        shutil.rmtree(store / group, ignore_errors=True)
        (store / group).mkdir()
        written = {group: nodes.group_metadata(attributes)}
        nodes.write_metadata(store / group / "zarr.json", written[group])
        for key, array in arrays.items():
            dimensions = _dimensions(name, key, array, len(snapshot.model.density))
            written[f"{group}/{key}"] = nodes.write_array(store / group / key, array, dimensions)
        return _Part(group, contents, written)


def _dimensions(part: str, key: str, array: np.ndarray, cells: int) -> list[str]:
    """xarray needs a name for every axis, and one length for each name."""
    if part == "tallies":
        known = ("wavelength",) if key == "wavelength" else layout.TALLY_DIMENSIONS.get(key, ())
        if len(known) == array.ndim:
            return list(known)
    names = [f"{key}_{axis}" for axis in range(array.ndim)]
    if key.startswith("in_flight."):
        names[0] = "packet"
    elif part in ("model", "plasma") and array.shape[:1] == (cells,):
        names[0] = "cell"
    return names


def _root(snapshot: Snapshot, parts: dict[str, _Part]) -> dict[str, Any]:
    attributes: dict[str, Any] = {
        "format": layout.FORMAT,
        "format_version": layout.FORMAT_VERSION,
        "config": snapshot.config,
        "summary": snapshot.summary,
        "parts": {
            name: {"group": part.group, "contents": part.contents} for name, part in parts.items()
        },
    }
    attributes["checksum"] = layout.attributes_checksum(attributes)
    # Readers that use this listing never see a group that is still being written.
    listing = {path: node for part in parts.values() for path, node in part.nodes.items()}
    consolidated = {"kind": "inline", "must_understand": False, "metadata": listing}
    return nodes.group_metadata(attributes) | {"consolidated_metadata": consolidated}
