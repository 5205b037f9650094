"""Everything that a run is at one moment: enough to show its result, and to go on with it."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from mcwind_jax.atomic.data import AtomicData
from mcwind_jax.grid.grid import Grid
from mcwind_jax.iteration.progress import Progress
from mcwind_jax.model.model import Model
from mcwind_jax.plasma.modes import Plasma
from mcwind_jax.plasma.state import PlasmaState
from mcwind_jax.recording.recording import Recording
from mcwind_jax.runtime.packet_queue import Backlog
from mcwind_jax.star.photosphere import Photosphere
from mcwind_jax.storable import storable
from mcwind_jax.store.reading import load_fields
from mcwind_jax.transport.settings import Transport


@storable("plan")
@dataclass(frozen=True)
class Plan:
    """The passes that a run is to make, with no count left to a default."""

    packets: int = 0
    seed: int = 0
    iterations: int = 0
    iteration_packets: int = 0
    # With rays: the independent batches that the packets form, and the rays of each for one view.
    batches: int = 0
    rays: int = 0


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

    @property
    def samples(self) -> int:
        """The independent parts of the last pass that have ended: packets, or batches of rays."""
        plan = self.plan
        return self.packets * plan.batches // plan.packets if plan.batches else self.packets

    @property
    def populations(self) -> str:
        """How they were found, for the log, the summary and the plots."""
        method, done = self.plasma.method(self.atoms), self.progress.done
        if done:
            converged = self.progress.converged or self.summary.get("iterations", {}).get(
                "converged"
            )
            count = f"{done} iteration{'s' * (done > 1)}"
            return f"{method}; {count}, {'converged' if converged else 'not converged'}"
        return f"{method}; not iterated" if self.plasma.needs_continua else method


def load_snapshot(folder: Path | str) -> Snapshot:
    return Snapshot(**load_fields(folder))
