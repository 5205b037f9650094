"""How a snapshot is laid out in the store."""

from functools import partial

import numpy as np

from mcwind_jax.snapshot import Snapshot
from mcwind_jax.store.writing import Contents, Part

# The fields of Snapshot in each part; parts that change often come first.
PARTS = {
    "tallies": ("tallies", "packets", "source_luminosity", "finished"),
    "packets": ("backlog", "plan"),
    "plasma": ("state", "progress"),
    "star": ("photosphere",),
    "settings": ("transport", "recording", "plasma"),
    "model": ("model",),
    "grid": ("grid",),
    "atoms": ("atoms",),
}

_TALLY_DIMENSIONS = {
    "budget": ("budget_item",),
    "endings": ("ending",),
    "spectrum": ("wavelength", "sum"),
    "source_spectrum": ("wavelength", "sum"),
    "batches": ("batch", "view", "wavelength"),
    "origin": ("wavelength", "origin_index"),
    "line_light": ("line",),
    "angles": ("inclination", "azimuth", "wavelength", "sum"),
    "observers": ("observer", "wavelength", "observer_sum"),
    "images": ("observer", "plane", "y", "x", "stokes"),
}


def laid_out(run: Snapshot) -> Contents:
    parts = {}
    for name, fields in PARTS.items():
        dimensions = partial(_dimensions, name, len(run.model.density))
        parts[name] = part = Part({field: getattr(run, field) for field in fields}, dimensions)
        if name == "tallies" and run.packets and not run.iterating:
            edges = run.recording.spectrum.edges()
            part.coordinates["wavelength"] = (edges[:-1] + edges[1:]) / 2
            part.attributes["packet_luminosity"] = float(run.source_luminosity / run.packets)
    return Contents(parts, {"config": run.config, "summary": run.summary})


def _dimensions(part: str, cells: int, key: str, array: np.ndarray) -> list[str]:
    """xarray needs a name for every axis, and one length for each name."""
    if part == "tallies":
        known = ("wavelength",) if key == "wavelength" else _TALLY_DIMENSIONS.get(key, ())
        if len(known) == array.ndim:
            return list(known)
    names = [f"{key}_{axis}" for axis in range(array.ndim)]
    if key.startswith("in_flight."):
        names[0] = "packet"
    elif part in ("model", "plasma") and array.shape[:1] == (cells,):
        names[0] = "cell"
    return names
