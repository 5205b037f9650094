"""The rate coefficients of appendix B for one set of atoms, built once for all iterations."""

import logging
from functools import cached_property, lru_cache

import numpy as np

from mcwind_jax.atomic.data import AtomicData
from mcwind_jax.errors import InputError
from mcwind_jax.rates.bound_bound import LineRates
from mcwind_jax.rates.bound_free import Continua
from mcwind_jax.rates.collisions import CollisionRates

logger = logging.getLogger(__name__)


class AtomicTables:
    """Each part is built when it is first needed."""

    def __init__(self, atoms: AtomicData) -> None:
        self.atoms = atoms

    @cached_property
    def lines(self) -> LineRates:
        return LineRates.of(self.atoms)

    @cached_property
    def collisions(self) -> CollisionRates:
        return CollisionRates.of(self.atoms)

    @cached_property
    def continua(self) -> Continua:
        continua = Continua.of(self.atoms)
        _report_missing_cross_sections(self.atoms, continua)
        return continua


def _report_missing_cross_sections(atoms: AtomicData, continua: Continua) -> None:
    if not len(continua.level):
        raise InputError(
            f"Bound-free is on, but the atomic data ({atoms.source}) have no photoionisation "
            "cross-section. Give data with cross-sections, raise atomic.cross_sections, "
            "or set transport.bound_free=false."
        )
    names = atoms.ion_names
    lacking = np.setdiff1d(atoms.line_ion, atoms.levels.ion[continua.level])
    if len(lacking):
        logger.info(
            "No photoionisation cross-section, and so no bound-free opacity, for %s.",
            ", ".join(names[ion] for ion in lacking[:12]) + " and more" * (len(lacking) > 12),
        )


@lru_cache(maxsize=2)
def atomic_tables(atoms: AtomicData) -> AtomicTables:
    """The tables of these atoms. Those of the latest two sets are kept: whole and abridged."""
    return AtomicTables(atoms)
