"""How a run's snapshot changes between passes, and at a restart."""

from dataclasses import replace
from typing import Any

import numpy as np

from mcwind_jax.driver.summary import plain
from mcwind_jax.errors import InputError
from mcwind_jax.iteration.progress import Progress
from mcwind_jax.runtime.packet_queue import Backlog
from mcwind_jax.runtime.settings import Checkpoint, Counts
from mcwind_jax.snapshot import Snapshot
from mcwind_jax.telescope.settings import Telescope
from mcwind_jax.telescope.sighting import check_telescope

_KEPT_BITS = 20


def first_snapshot(progress: Progress, **inputs: Any) -> Snapshot:
    return _with_whole_backlog(Snapshot(**inputs, **_before_pass(progress)))


def next_pass(run: Snapshot, progress: Progress) -> Snapshot:
    return _with_whole_backlog(replace(run, **_before_pass(progress)))


def with_plan(run: Snapshot, **changes: int) -> Snapshot:
    return next_pass(replace(run, plan=replace(run.plan, **changes)), run.progress)


def _before_pass(progress: Progress) -> dict[str, Any]:
    return {
        "progress": progress,
        "state": progress.state,
        "photosphere": progress.photosphere,
        "tallies": {},
        "packets": 0,
        "source_luminosity": 0.0,
        "finished": False,
    }


def _with_whole_backlog(run: Snapshot) -> Snapshot:
    packets = run.plan.iteration_packets if run.iterating else run.plan.packets
    return replace(run, backlog=Backlog(np.array([[0, packets]], np.int64)))


def rounded(tallies: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
    """In place, to one part in a million; the counts in `endings` are left whole.

    The last bits of a sum depend on its order, and so on ranks, threads and restarts. Iterations
    would amplify them; rounded, they almost always give the same plasma bit for bit.
    """

    dropped = 52 - (_KEPT_BITS - 1)
    for name in tallies.keys() - {"endings"}:
        bits = tallies[name].view(np.int64)
        bits += 1 << (dropped - 1)
        bits &= -(1 << dropped)
    return tallies


def amended(
    run: Snapshot,
    packets: Any,
    checkpoint: Checkpoint | None,
    batch_size: int | None,
    telescope: Telescope | None,
    plots: bool | None,
) -> Snapshot:
    """With what a restart may change; None changes nothing."""
    config = dict(run.config)
    if packets is not None and run.plan.batches:
        if Counts(packets=packets).packets != config["packets"]:
            raise InputError(
                "packets: a run with spectrum.method=rays cannot be extended. Leave the key out, "
                "or start a new run with more spectrum.source_packets and spectrum.rays."
            )
    elif packets is not None:
        run = _extended(run, Counts(packets=packets).packets)
        config["packets"] = run.plan.packets
    if checkpoint is not None:
        config["checkpoint"] = checkpoint
    if batch_size is not None:
        run = replace(run, transport=replace(run.transport, batch_size=batch_size))
        config["transport"] = config["transport"] | {"batch_size": run.transport.batch_size}
    if telescope is not None and telescope != run.recording.telescope:
        run = replace(run, recording=replace(run.recording, telescope=telescope))
        config["telescope"] = telescope
    check_telescope(run.recording.telescope, run.recording.spectrum.edges())
    if plots is not None:
        config["output"] = config["output"] | {"plots": plots}
    return replace(run, config=plain(config))


def _extended(run: Snapshot, packets: int) -> Snapshot:
    planned = run.plan.packets
    if packets < planned:
        raise InputError(
            f"packets: a restart may raise the run's {planned:,}, but not lower it to {packets:,}. "
            "Leave the key out, or start a new run."
        )
    if packets == planned:
        return run
    run = replace(run, plan=replace(run.plan, packets=packets))
    if run.iterating:
        return run
    waiting = np.concatenate([run.backlog.waiting, [[planned, packets]]])
    return replace(run, backlog=replace(run.backlog, waiting=waiting), finished=False)
