"""The last pass with spectrum.method=rays: batches over all threads and ranks, with checkpoints."""

import logging
import re
import time
from dataclasses import replace
from functools import partial

import numpy as np

from mcwind_jax.driver.job import Job
from mcwind_jax.plasma.nlte.settings import NLTE
from mcwind_jax.rays.batches import RayTracer
from mcwind_jax.rays.known_lines import KnownLines
from mcwind_jax.recording.settings import Spectrum
from mcwind_jax.runtime.packet_queue import Backlog
from mcwind_jax.runtime.progress_bar import showing_progress
from mcwind_jax.runtime.signals import stop_signals
from mcwind_jax.runtime.threads import add_tallies
from mcwind_jax.snapshot import Snapshot
from mcwind_jax.transport.batch import Arrays
from mcwind_jax.transport.problem import Problem

logger = logging.getLogger(__name__)


def question_ray_keys(spectrum: Spectrum, overrides: tuple[str, ...]) -> None:
    if spectrum.by_rays and any(re.match("packets=(?!0$)", typed) for typed in overrides):
        logger.warning("Rays do not use the key packets. Set spectrum.source_packets instead.")
    for key in ("source_packets", "rays", "source_resolution"):
        if not spectrum.by_rays and getattr(spectrum, key) != getattr(Spectrum(), key):
            logger.warning(f"spectrum.{key} does nothing without spectrum.method=rays.")


def trace_rays(run: Snapshot, problem: Problem, job: Job) -> Snapshot:
    """Every rank adds the batches up in their order, so all hold the same snapshot."""
    job.import_writers(run.config["output"]["plots"])
    plan, ranks, began, before = run.plan, job.ranks, time.monotonic(), run.samples
    each = plan.packets // plan.batches
    run = replace(run, source_luminosity=float(problem.source.luminosity))
    with job.clock.timing("setup"):
        tracer = RayTracer(
            problem,
            run.model,
            run.grid.geometry(run.model, run.photosphere.radius),
            run.grid.volumes,
            run.state.temperature,
            np.interp(problem.source.frequency, *run.photosphere.spectrum()),
            _known_lines(run, problem),
            job.device,
        )
    detectors, lanes = (
        run.recording.detectors(run.model, run.atoms, run.transport),
        run.transport.batch_size,
    )

    def estimate(index: int) -> tuple[Arrays, Arrays]:
        number = run.samples + index
        # These cancel in the mean, and their scatter adds the populations' noise to the error.
        swing = (-1) ** number * np.sqrt(plan.batches - 1)
        numbers, random = (
            range(number * each, (number + 1) * each),
            np.random.default_rng([plan.seed, number]),
        )
        return tracer.estimate(numbers, lanes, detectors, plan.rays, swing, random)

    with showing_progress("Spectrum", run.packets, plan.packets) as show:
        while not run.finished and not job.stopped_by:
            cpu_start = time.process_time()
            with job.clock.timing("transport"):
                estimates = job.share(estimate, min(job.all_threads, plan.batches - run.samples))
            own = (time.process_time() - cpu_start, stop_signals.received)
            cpu, signals = zip(*ranks.gather_to_all(own), strict=True)
            job.clock.add(transport_cpu=sum(cpu))
            for tallies, light in estimates:
                run = _with_batch(run, tallies, light)
            show(run.packets)
            signal = next(filter(None, signals), None)
            job.stopped_by = ranks.from_first(partial(job.after_pause, run, signal))
    done = run.samples - before
    logger.info(
        f"Spectrum: {done * plan.rays:,} rays for each direction, through source functions from "
        f"{done * each:,} packets, in {time.monotonic() - began:.1f} s."
    )
    return run


def _known_lines(run: Snapshot, problem: Problem) -> KnownLines | None:
    """Populations give the emission if they were solved for with the processes of this pass."""
    plasma, transport, sources = run.plasma, run.transport, problem.sources
    if not isinstance(plasma, NLTE) or not (run.progress.done or plasma.start_from):
        return None
    if not (
        problem.has_sobolev_lines and transport.line_mode == "macroatom" and transport.bound_free
    ):
        return None
    solved = plasma.solved_elements(run.atoms)
    earlier = run.progress.memory.get("earlier_levels")
    return KnownLines.of(
        sources, run.state, earlier, run.model, run.atoms, solved, run.photosphere.temperature
    )


def _with_batch(run: Snapshot, tallies: Arrays, light: Arrays) -> Snapshot:
    """The rays fill the packets' tallies, with a batch in the place of a packet."""
    plan, counted = run.plan, tallies["spectrum"]
    sums = tallies | {"source_spectrum": counted}
    for name, values in light.items():
        moments = np.broadcast_arrays(values, values**2, counted[:, 2]) if name != "images" else ()
        sums[name] = np.stack(moments, axis=-1) if moments else values
    views = np.array([light["spectrum"], *light.get("observers", ())])
    sums["batches"] = np.zeros((plan.batches, *views.shape))
    sums["batches"][run.samples] = views
    packets = run.packets + plan.packets // plan.batches
    waiting = np.array([[packets, plan.packets]], np.int64)
    return replace(
        run,
        tallies=add_tallies(run.tallies, sums),
        packets=packets,
        backlog=Backlog(waiting[: packets < plan.packets]),
        finished=packets == plan.packets,
    )
