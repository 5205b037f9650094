"""What follows from the atomic data alone, worked out once for all iterations."""

from functools import cached_property

from mcwind_jax.atomic.data import AtomicData
from mcwind_jax.plasma.continua import Continua
from mcwind_jax.plasma.rates import CollisionRates, LineRates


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
        return Continua.of(self.atoms)


_latest: AtomicTables | None = None


def atomic_tables(atoms: AtomicData) -> AtomicTables:
    """The tables of these atoms. Those of the latest set are kept."""
    global _latest
    tables = _latest
    if tables is None or tables.atoms is not atoms:
        tables = _latest = AtomicTables(atoms)
    return tables
