"""The lines to name in a run's plots."""

import numpy as np

from mcwind_jax.constants import C_LIGHT
from mcwind_jax.files.charts import Labels
from mcwind_jax.snapshot import Snapshot
from mcwind_jax.telescope.air import to_air

# Of the light of the brightest line.
_FAINTEST = 0.02
_MOST = 100
_HYDROGEN = {1216: "Lyα", 1026: "Lyβ", 6565: "Hα", 4863: "Hβ", 4342: "Hγ", 4103: "Hδ"}
_HYDROGEN |= {18756: "Paα", 12822: "Paβ", 40523: "Brα", 21661: "Brγ"}


def line_labels(run: Snapshot, as_seen: bool = False) -> Labels:
    """The user's, or else those that emit the most. `as_seen`: at the telescope's wavelengths."""
    telescope, atoms, spectrum = run.recording.telescope, run.atoms, run.recording.spectrum
    stretch = 1 + telescope.radial_velocity / C_LIGHT
    if telescope.labels:
        return [(text, at if as_seen else at / stretch) for text, at in telescope.labelled_lines()]
    wavelength = atoms.line_wavelength
    light = run.tallies.get("line_light", 0 * wavelength)
    light = light * (wavelength > spectrum.min) * (wavelength < spectrum.max)
    # Per unit of ln λ, a hot star's light falls so steeply that no optical line would count.
    if light.any():
        light = light / _continuum(run, wavelength)
    brightest = np.argsort(-light, kind="stable")[:_MOST]
    labels = []
    for line in brightest[light[brightest] > _FAINTEST * light.max(initial=0)]:
        ion, rest = atoms.ion_names[atoms.line_ion[line]], wavelength[line]
        text = (ion == "H_I" and _HYDROGEN.get(round(rest))) or ion.replace("_", " ")
        seen = float(to_air(rest * stretch)) if telescope.air else rest * stretch
        labels.append((text, seen if as_seen else rest))
    return labels


def _continuum(run: Snapshot, wavelength: np.ndarray) -> np.ndarray:
    """λL_λ, smoothed over a twentieth of the range; never far below its greatest value."""
    edges, light = run.recording.spectrum.edges(), run.tallies["spectrum"][:, 0]
    starts = np.unique(np.linspace(0, len(light), 20, endpoint=False).astype(int))
    coarse = np.append(edges[starts], edges[-1])
    level = np.add.reduceat(light, starts) / np.diff(np.log(coarse))
    level = np.maximum(level, 0.01 * level.max() + 1e-300)
    return np.interp(wavelength, (coarse[1:] + coarse[:-1]) / 2, level)
