"""What made each feature: the escaping light by its last interaction, and by line."""

import numpy as np

from mcwind_jax.constants import ANGSTROM, C_LIGHT
from mcwind_jax.files.ecsv import Column, Columns
from mcwind_jax.files.spectral_columns import LUMINOSITY, wavelength_columns
from mcwind_jax.snapshot import Snapshot
from mcwind_jax.transport import gas

MOST_LINES = 500


def origin_columns(run: Snapshot) -> Columns:
    """A column for each process and ion that gave light. They sum to the packets' spectrum."""
    kinds = {
        gas.STAR: ("star", "left the star and met nothing"),
        gas.ELECTRONS: ("electrons", "left the star and met only electrons"),
        gas.FREE_FREE: ("free_free", "free-free emission"),
    }
    for index, name in enumerate(run.atoms.ion_names):
        ion = np.array(index)
        kinds[int(gas.line_origin(ion))] = (f"{name}_lines", f"last emitted in a line of {name}")
        kinds[int(gas.recombination_origin(ion))] = (
            f"{name}_recombination",
            f"last emitted in a recombination to {name}",
        )
    light = run.tallies["origin"] * (run.source_luminosity / run.packets)
    columns = wavelength_columns(run.recording.spectrum.edges())
    for origin, (name, meaning) in kinds.items():
        if origin == gas.STAR or light[:, origin].any():
            columns[name] = Column(light[:, origin], LUMINOSITY, meaning)
    return Columns(columns, _label(run))


def line_columns(run: Snapshot) -> Columns:
    """The lines that last emitted the most light within the spectrum's range, brightest first."""
    lines, levels = run.atoms.lines, run.atoms.levels
    light = run.tallies.get("line_light", np.zeros(0))
    shining = np.flatnonzero(light)
    top = shining[np.argsort(-light[shining], kind="stable")[:MOST_LINES]]
    lower, upper = lines.lower[top], lines.upper[top]
    total = run.tallies.get("source_spectrum", run.tallies["spectrum"])[:, 0].sum() or 1.0
    unit = run.source_luminosity / run.packets
    return Columns(
        {
            "ion": Column(np.array(run.atoms.ion_names, str)[levels.ion[lower]]),
            "wavelength": Column(C_LIGHT / lines.frequency[top] / ANGSTROM, "Angstrom", "vacuum"),
            "lower": Column(levels.label[lower], "", "the level's index within its ion"),
            "upper": Column(levels.label[upper]),
            "f_lu": Column(lines.f_lu[top]),
            "luminosity": Column(light[top] * unit, LUMINOSITY, "that this line emitted last"),
            "share": Column(light[top] / total, "", "of the light in the spectrum's range"),
        },
        _label(run),
    )


def _label(run: Snapshot) -> dict[str, str]:
    return (
        {"light": "of the packets of the source pass, not of the rays"} if run.plan.batches else {}
    )
