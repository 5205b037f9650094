"""Atomic data as flat arrays in cgs. Indices count over the whole set, never within an ion."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from mcwind_jax.atomic.ion import decay_per_gf
from mcwind_jax.constants import ANGSTROM, C_LIGHT
from mcwind_jax.elements import SYMBOLS, ion_name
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
    # Ions at either end of an element's ladder that plasma=nlte leaves empty. None: there are none.
    left_out: np.ndarray | None = None

    @property
    def included(self) -> np.ndarray:
        return np.ones(len(self.charge), bool) if self.left_out is None else ~self.left_out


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
    # Decays by two photons, which have the rate of their f but no opacity. None: there are none.
    two_photon: np.ndarray | None = None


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
@dataclass(frozen=True, eq=False)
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

    @property
    def ion_names(self) -> list[str]:
        """Such as He_II, for each ion."""
        return list(map(ion_name, self.ions.atomic_number, self.ions.charge))

    @property
    def elements(self) -> list[str]:
        """The symbols of the elements in the set, lightest first."""
        return [SYMBOLS[z] for z in dict.fromkeys(self.ions.atomic_number)]

    @property
    def line_ion(self) -> np.ndarray:
        return self.levels.ion[self.lines.lower]

    @property
    def line_wavelength(self) -> np.ndarray:
        """In vacuum, in Å."""
        return C_LIGHT / ANGSTROM / self.lines.frequency

    @property
    def einstein_a(self) -> np.ndarray:
        """Each line's rate of spontaneous decay, in 1/s."""
        lines, weight = self.lines, self.levels.weight
        return (
            decay_per_gf(lines.frequency) * lines.f_lu * weight[lines.lower] / weight[lines.upper]
        )

    def summary(self) -> dict[str, Any]:
        return {
            "source": self.source,
            "elements": self.elements,
            "ions": len(self.ions.charge),
            "levels": len(self.levels.energy),
            "lines": len(self.lines.frequency),
            "cross_sections": len(self.cross_sections.level),
            "collision_strengths": len(self.collisions.lower),
        }
