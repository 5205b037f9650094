"""Everything that a run is at one moment: enough to show its result, and to go on with it."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from mcwind_jax.storable import storable

if TYPE_CHECKING:
    from mcwind_jax.atomic.data import AtomicData
    from mcwind_jax.grid.grid import Grid
    from mcwind_jax.model.model import Model
    from mcwind_jax.model.star import Photosphere
    from mcwind_jax.plasma.iteration import Progress
    from mcwind_jax.plasma.modes import Plasma
    from mcwind_jax.plasma.state import PlasmaState
    from mcwind_jax.results.recording import Recording
    from mcwind_jax.transport.settings import Transport


@storable("plan")
@dataclass(frozen=True)
class Plan:
    """The passes that a run is to make, with no count left to a default."""

    packets: int = 0
    seed: int = 0
    iterations: int = 0
    iteration_packets: int = 0


@storable("backlog")
@dataclass(frozen=True)
class Backlog:
    """The packets of the present pass that have not ended."""

    # [blocks, 2]: the first number of each block not yet launched, and the one after its last.
    waiting: np.ndarray = field(default_factory=lambda: np.zeros((0, 2), np.int64))
    # The kernel's own arrays; the first axis is the packet.
    in_flight: dict[str, np.ndarray] = field(default_factory=dict)

    @property
    def count(self) -> int:
        flying = len(next(iter(self.in_flight.values()), ()))
        return flying + int(np.diff(self.waiting).sum())


@dataclass(frozen=True, kw_only=True)
class Snapshot:
    """The tallies are those of the present pass, and are empty until it has launched a packet.

    While `iterating`, that pass is a plasma iteration, which has no observers, images, angle
    bins or origins.
    """

    model: Model
    photosphere: Photosphere
    atoms: AtomicData
    grid: Grid
    state: PlasmaState
    progress: Progress
    transport: Transport
    recording: Recording
    tallies: dict[str, np.ndarray]
    # Those of the present pass that have ended.
    packets: int
    source_luminosity: float
    finished: bool
    config: dict[str, Any]
    summary: dict[str, Any]
    plasma: Plasma
    plan: Plan = field(default_factory=Plan)
    backlog: Backlog = field(default_factory=Backlog)

    @property
    def iterating(self) -> bool:
        return self.plan.iterations > 0 and not (
            self.progress.converged or self.progress.done >= self.plan.iterations
        )
