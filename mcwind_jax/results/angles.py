"""Escaping packets by direction."""

import numpy as np

from mcwind_jax.files.ecsv import Column, Columns
from mcwind_jax.recording.settings import Observer, Spectrum
from mcwind_jax.results.spectrum_table import spectrum_columns
from mcwind_jax.snapshot import Snapshot


def angle_edges(spectrum: Spectrum) -> tuple[np.ndarray, np.ndarray]:
    """Of inclination and of azimuth, in degrees."""
    inclination = np.degrees(np.arccos(np.linspace(1, -1, spectrum.inclinations + 1)))
    return inclination, np.linspace(0, 360, spectrum.azimuths + 1)


def bin_towards(spectrum: Spectrum, direction: Observer) -> tuple[int, int]:
    inclination, azimuth = angle_edges(spectrum)
    row = np.searchsorted(inclination[1:-1], direction.inclination, side="right")
    return int(row), int(np.searchsorted(azimuth[1:-1], direction.azimuth % 360, side="right"))


def angle_bin_columns(run: Snapshot, row: int, column: int) -> Columns:
    """The isotropic-equivalent spectrum of one bin, with the bin's edges as metadata."""
    spectrum = run.recording.spectrum
    inclination, azimuth = (edges.tolist() for edges in angle_edges(spectrum))
    bounds = {
        "inclination_low": inclination[row],
        "inclination_high": inclination[row + 1],
        "azimuth_low": azimuth[column],
        "azimuth_high": azimuth[column + 1],
    }
    unit = run.source_luminosity / run.packets * spectrum.inclinations * spectrum.azimuths
    sums = run.tallies["angles"][row, column]
    return spectrum_columns(run, sums, unit, bounds)


def angle_columns(run: Snapshot) -> Columns:
    """Every bin's spectrum, one below the other."""
    parts = [angle_bin_columns(run, *cell) for cell in np.ndindex(run.tallies["angles"].shape[:2])]
    bins = run.recording.spectrum.bins
    columns = {
        name: Column(np.repeat([part.meta[name] for part in parts], bins), "deg")
        for name in parts[0].meta
    }
    for name, first in parts[0].columns.items():
        values = np.concatenate([part[name] for part in parts])
        columns[name] = Column(values, first.unit, first.description)
    return Columns(columns)
