"""Where an iteration stands, and what a scheme that advances it must offer."""

from dataclasses import dataclass, field
from typing import Any, Protocol

import numpy as np

from mcwind_jax.atomic.data import AtomicData
from mcwind_jax.iteration.field_tally import WITHIN_NOISE
from mcwind_jax.plasma.state import PlasmaState
from mcwind_jax.runtime.ranks import Share
from mcwind_jax.star.photosphere import Photosphere
from mcwind_jax.storable import storable
from mcwind_jax.transport.detectors import Estimators
from mcwind_jax.transport.starlight import Importance


@storable("progress")
@dataclass(frozen=True)
class Progress:
    """All that the next iteration needs, so that a run can resume from it."""

    state: PlasmaState
    photosphere: Photosphere
    # One entry per finished iteration under each name.
    history: dict[str, np.ndarray] = field(default_factory=dict)
    done: int = 0
    # No further iteration is to be made.
    converged: bool = False
    # How many iterations in a row, up to now, changed nothing beyond the noise.
    settled: int = 0
    # Per cell: too few packets came by in the last iteration.
    starved: np.ndarray | None = None
    # What the scheme carries from one iteration to the next.
    memory: dict[str, np.ndarray] = field(default_factory=dict)


class Scheme(Protocol):
    """A way to a new plasma from the tallies of one pass."""

    @property
    def stops_when_converged(self) -> bool: ...

    def defaults(self) -> tuple[int, int]:
        """The most iterations, and the packets in each."""
        ...

    def noise_limit(self, progress: Progress) -> float:
        """The largest move that counts as noise, in units of it."""
        return WITHIN_NOISE

    def begin(self, progress: Progress, share: Share, iterates: bool) -> Progress:
        return progress

    def gas(self, progress: Progress) -> tuple[PlasmaState, AtomicData] | None:
        """The state and atoms that the next packets meet, if they are not the run's own."""
        return None

    def finish(self, progress: Progress, share: Share) -> Progress:
        """After the last iteration."""
        return progress

    def estimators(self, progress: Progress) -> Estimators: ...

    def importance(self, progress: Progress) -> Importance | None:
        return None

    def advance(
        self,
        progress: Progress,
        tallies: dict[str, np.ndarray],
        packet_luminosity: float,
        share: Share,
    ) -> tuple[Progress, float]:
        """The next state, and how far the field moved in units of its noise."""
        ...

    def report(self, progress: Progress) -> dict[str, Any]:
        return {}
