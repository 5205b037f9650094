"""Images and cubes as FITS."""

import math
from typing import TYPE_CHECKING, Any

import numpy as np

from mcwind_jax.constants import C_LIGHT, KILOMETRE
from mcwind_jax.snapshot import Snapshot

if TYPE_CHECKING:
    from astropy.io.fits import HDUList


def stokes_planes(run: Snapshot, observer: int) -> np.ndarray:
    """[I or I, Q, U; planes; y; x] in isotropic-equivalent erg/s per pixel."""
    sums = np.moveaxis(run.tallies["images"][observer], -1, 0)
    return sums * (run.source_luminosity / run.packets)


def plane_edges(run: Snapshot) -> np.ndarray:
    """In Å."""
    image = run.recording.image
    return np.linspace(*image.band(run.recording.spectrum), image.bins + 1)


def image_hdus(run: Snapshot, observer: int) -> "HDUList":
    """Stokes I as the primary array; with polarisation, Q and U as extensions."""
    from astropy.io import fits

    intensity, *polarised = stokes_planes(run, observer)
    direction, edges = run.recording.observers[observer], plane_edges(run)
    cards = {
        "BUNIT": ("erg s-1", "isotropic-equivalent luminosity per pixel"),
        **_coordinates(run, edges),
        "INCLIN": (direction.inclination, "[deg] observer's angle from +z"),
        "AZIMUTH": (direction.azimuth, "[deg] observer's angle from +x towards +y"),
        "WAVEMIN": (edges[0], "[Angstrom] in vacuum"),
        "WAVEMAX": (edges[-1], "[Angstrom] in vacuum"),
        "RSTAR": (float(run.photosphere.radius), "[cm] radius of the star"),
        "PACKETS": (run.packets, "Monte Carlo packets"),
        "METHOD": (run.recording.spectrum.method, "with rays, PACKETS are the source pass's"),
        "CREATOR": ("mcwind_jax", ""),
    }
    header = fits.Header([(key, *card) for key, card in cards.items()])
    if run.recording.image.bins == 1:
        intensity, polarised = intensity[0], [plane[0] for plane in polarised]
    extensions = [
        fits.ImageHDU(plane, header, name) for name, plane in zip("QU", polarised, strict=False)
    ]
    return fits.HDUList([fits.PrimaryHDU(intensity, header), *extensions])


def _coordinates(run: Snapshot, edges: np.ndarray) -> dict[str, tuple[Any, str]]:
    """Lengths on the sky; with a distance, angles as the alternative system A."""
    image, distance = run.recording.image, run.recording.telescope.distance
    step = 2 * run.recording.half_width(run.model) / image.pixels
    systems = {"": ("cm", step)}
    if distance:
        systems["A"] = ("arcsec", math.degrees(step / distance) * 3600)
    cards: dict[str, tuple[Any, str]] = {}
    for system, (unit, size) in systems.items():
        middle = (image.pixels + 1) / 2
        axes = [
            ("XOFFSET", "to the observer's right", unit, middle, 0.0, size),
            ("YOFFSET", "along the projected z axis", unit, middle, 0.0, size),
        ]
        if image.bins > 1:
            axes.append(_spectral_axis(edges, image.line))
        for number, (kind, meaning, *values) in enumerate(axes, 1):
            cards[f"CTYPE{number}{system}"] = (kind, meaning)
            for key, value in zip(("CUNIT", "CRPIX", "CRVAL", "CDELT"), values, strict=True):
                cards[f"{key}{number}{system}"] = (value, "")
        cards[f"SPECSYS{system}"] = ("SOURCE", "the star's rest frame")
        if image.line:
            cards[f"RESTWAV{system}"] = (image.line * 1e-10, "[m] in vacuum")
    return cards


def _spectral_axis(edges: np.ndarray, line: float | None) -> tuple:
    """Equal steps in wavelength are equal steps in optical velocity (Greisen et al. 2006)."""
    first, step = (edges[0] + edges[1]) / 2, (edges[-1] - edges[0]) / (len(edges) - 1)
    if line is None:
        return "WAVE", "vacuum wavelength", "Angstrom", 1.0, first, step
    per_angstrom = C_LIGHT / KILOMETRE / line
    velocity = (first - line) * per_angstrom
    return "VOPT", "positive away from us", "km s-1", 1.0, velocity, step * per_angstrom
