"""Mass fractions of elements and isotopes, and what they become with time."""

import logging
import math
import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from mcwind_jax.constants import DAY
from mcwind_jax.elements import SYMBOLS
from mcwind_jax.errors import InputError
from mcwind_jax.model.ejecta.decay import element_yields
from mcwind_jax.model.ejecta.nuclides import Nuclide

logger = logging.getLogger(__name__)

# An element is its atomic number.
Species = int | Nuclide

_NAME = re.compile(r"(?:x_)?(?:([a-z]{1,2})(?:-?(\d{1,3}))?|(\d{1,3})-?([a-z]{1,2}))", re.ASCII)
_PROTONS = {symbol.lower(): z for z, symbol in enumerate(SYMBOLS) if z}
# Times that differ by less than this share are one time, printed twice.
SAME_TIME = 1e-4
_ROUNDING = 0.01


def parse_species(name: str) -> Species | None:
    """Ni, Ni56, ni-56, 56Ni or X_Ni56; None for any other name."""
    match = _NAME.fullmatch(name.strip().lower())
    protons = match and _PROTONS.get(match[1] or match[4])
    if not match or not protons:
        return None
    if not (match[2] or match[3]):
        return protons
    nucleons = int(match[2] or match[3])
    return Nuclide(protons, nucleons) if protons <= nucleons <= 3 * protons + 20 else None


@dataclass(frozen=True)
class Composition:
    """Each cell's fractions at `time`. An element's holds only what its isotopes' do not."""

    fractions: Mapping[Species, np.ndarray] = field(default_factory=dict)
    time: float = 0.0

    @classmethod
    def from_totals(
        cls, fractions: Mapping[Species, np.ndarray], time: float, source: Path | str
    ) -> "Composition":
        """For formats in which an element's fraction includes those of its isotopes."""
        rest = dict(fractions)
        for species, fraction in fractions.items():
            if isinstance(species, Nuclide) and species.protons in rest:
                rest[species.protons] = rest[species.protons] - fraction
        for species, fraction in rest.items():
            if isinstance(species, int) and fraction.min() < -_ROUNDING:
                logger.warning(
                    f"{source}: the isotopes of {SYMBOLS[species]} exceed its total mass fraction "
                    f"by up to {-fraction.min():.3g}, so they replace it. Check the abundances."
                )
        return cls({species: np.maximum(value, 0) for species, value in rest.items()}, time)

    def at(self, time: float, source: Path | str) -> dict[str, np.ndarray]:
        """The mass fraction of each element that is present, by its symbol."""
        present = {species: value for species, value in self.fractions.items() if value.any()}
        elements = {z: value for z, value in present.items() if isinstance(z, int)}
        isotopes = [species for species in present if isinstance(species, Nuclide)]
        if isotopes:
            yields = element_yields(isotopes, self._elapsed(time, source))
            made = np.flatnonzero(yields.any(axis=0))
            products = yields[:, made].T @ np.array([present[isotope] for isotope in isotopes])
            for z, product in zip(made.tolist(), products, strict=True):
                elements[z] = elements.get(z, 0.0) + product
        return {SYMBOLS[z]: elements[z] for z in sorted(elements)}

    def _elapsed(self, time: float, source: Path | str) -> float:
        if math.isclose(time, self.time, rel_tol=SAME_TIME):
            return 0.0
        if time < self.time:
            raise InputError(
                f"{source} gives its isotopes at {self.time / DAY:.6g} days, and decay cannot be "
                f"undone to {time / DAY:.6g} days. Give a later time, with its unit: "
                "model.time=15day."
            )
        logger.info(f"Isotopes are decayed from {self.time / DAY:.4g} to {time / DAY:.4g} days.")
        return time - self.time
