"""One ion's data in cgs, as the readers and the built-in atoms hand them over."""

from dataclasses import dataclass, field

import numpy as np

from mcwind_jax.constants import C_LIGHT, H_PLANCK, LINE_CROSS_SECTION
from mcwind_jax.elements import ion_name

# TARDIS's rule: a level is metastable unless it decays by a line of larger gf.
_ALLOWED_GF = 1e-3


@dataclass(frozen=True)
class Tabulation:
    """A function given at rising abscissae."""

    x: np.ndarray
    y: np.ndarray


@dataclass(frozen=True, kw_only=True)
class Ion:
    """Levels may come in any order; transitions refer to them by position."""

    atomic_number: int
    charge: int
    ionisation_energy: float  # inf if it is not known
    energy: np.ndarray
    weight: np.ndarray
    metastable: np.ndarray | None = None  # None: found from the lines
    # The levels whose decay to the ground level is by two photons.
    two_photon: np.ndarray | None = None
    label: np.ndarray | None = None  # None: the rank in energy
    mass: float | None = None  # None: the standard atomic weight
    lower: np.ndarray = field(default_factory=lambda: np.zeros(0, int))
    upper: np.ndarray = field(default_factory=lambda: np.zeros(0, int))
    frequency: np.ndarray = field(default_factory=lambda: np.zeros(0))
    f_lu: np.ndarray = field(default_factory=lambda: np.zeros(0))
    # By level, against frequency. A table need not start at the threshold.
    cross_sections: dict[int, Tabulation] = field(default_factory=dict)
    # By lower and upper level, against temperature.
    collisions: dict[tuple[int, int], Tabulation] = field(default_factory=dict)
    zeta: Tabulation | None = None
    # Whether statistical equilibrium passes it by, and leaves it empty.
    left_out: bool = False

    @property
    def name(self) -> str:
        return ion_name(self.atomic_number, self.charge)

    @property
    def threshold(self) -> np.ndarray:
        """The frequency that ionises each level."""
        return (self.ionisation_energy - self.energy) / H_PLANCK

    @property
    def is_ground_only(self) -> bool:
        return len(self.energy) == 1 and not self.cross_sections

    def two_photon_lines(self) -> np.ndarray:
        if self.two_photon is None:
            return np.zeros(len(self.f_lu), bool)
        return self.two_photon[self.upper] & (self.energy[self.lower] == 0)

    def metastable_levels(self) -> np.ndarray:
        if self.metastable is not None:
            return self.metastable
        allowed = self.weight[self.lower] * self.f_lu > _ALLOWED_GF
        return np.bincount(self.upper[allowed], minlength=len(self.energy)) == 0


def ground_only(atomic_number: int, charge: int, ionisation_energy: float, weight: float) -> Ion:
    """An ion that is only a rung of its element's ionisation ladder."""
    return Ion(
        atomic_number=atomic_number,
        charge=charge,
        ionisation_energy=ionisation_energy,
        energy=np.zeros(1),
        weight=np.array([float(weight)]),
    )


def decay_per_gf(frequency: np.ndarray) -> np.ndarray:
    """g_u A_ul / (g_l f_lu), in 1/s."""
    return 8 * np.pi * LINE_CROSS_SECTION * (frequency / C_LIGHT) ** 2
