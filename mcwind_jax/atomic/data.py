"""Atomic data as flat arrays in cgs. Indices count over the whole set, never within an ion."""

from dataclasses import dataclass

import numpy as np

from mcwind_jax.storable import storable


@storable("ions")
@dataclass(frozen=True)
class Ions:
    """Sorted by element, then charge, with no gap in charge; each has at least one level."""

    atomic_number: np.ndarray
    charge: np.ndarray
    mass: np.ndarray
    # To the next charge; inf for the highest ion that an element has in the set.
    ionisation_energy: np.ndarray
    # Share of recombinations into this ion that go straight to its ground level, [ion, T].
    zeta: np.ndarray
    zeta_temperature: np.ndarray


@storable("levels")
@dataclass(frozen=True)
class Levels:
    """Sorted by ion, then energy, which counts from the ion's own ground level."""

    ion: np.ndarray
    energy: np.ndarray
    weight: np.ndarray
    metastable: np.ndarray
    # The level's index within its ion in the file that it came from.
    label: np.ndarray


@storable("lines")
@dataclass(frozen=True)
class Lines:
    """Sorted by falling frequency."""

    lower: np.ndarray
    upper: np.ndarray
    frequency: np.ndarray
    f_lu: np.ndarray


@storable("cross_sections")
@dataclass(frozen=True)
class CrossSections:
    """Photoionisation from `level` to the ground level of the next ion, sorted by level.

    Table i is rows start[i]:start[i + 1], by rising frequency, and begins at the threshold.
    It is a power law between rows, and falls as ν⁻³ past the last.
    """

    level: np.ndarray
    start: np.ndarray
    frequency: np.ndarray
    cross_section: np.ndarray


@storable("collisions")
@dataclass(frozen=True)
class Collisions:
    """Effective collision strengths [pair, T]. They replace van Regemorter's for those pairs."""

    lower: np.ndarray
    upper: np.ndarray
    temperature: np.ndarray
    strength: np.ndarray


@storable("atomic_data")
@dataclass(frozen=True)
class AtomicData:
    ions: Ions
    levels: Levels
    lines: Lines
    cross_sections: CrossSections
    collisions: Collisions
    source: str

    @property
    def ground_level(self) -> np.ndarray:
        """The index of each ion's ground level."""
        return np.searchsorted(self.levels.ion, np.arange(len(self.ions.charge)))
