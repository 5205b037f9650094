"""The order of a run: the plasma's start, its iterations, and the last pass."""

from dataclasses import replace
from typing import Any

from mcwind_jax.driver import stages
from mcwind_jax.driver.job import Job
from mcwind_jax.driver.passes import run_pass
from mcwind_jax.driver.problems import pass_problem
from mcwind_jax.driver.ray_pass import trace_rays
from mcwind_jax.driver.summary import plain
from mcwind_jax.iteration.loop import Iteration
from mcwind_jax.runtime.hardware import release_memory
from mcwind_jax.snapshot import Snapshot
from mcwind_jax.transport.compiling import forget_compiled

_MANY_CELLS = 1000


def solve(run: Snapshot, job: Job, is_new: bool = False) -> Snapshot:
    """From any point of a run, new or stored, to its end or to the job's."""
    iteration = Iteration(run.plasma, run.model, run.atoms, run.grid, run.transport, run.plan.seed)
    if is_new:
        run = _with_starting_plasma(run, iteration, job)
    while run.iterating and not job.stopped_by:
        run = _transported(run, iteration, job)
        if not job.stopped_by:
            run = _updated(run, iteration, job)
            run = _next(run, iteration, job)
    if not job.stopped_by:
        run = _transported(run, iteration, job)
        _tidy(run)
    report = job.ranks.from_first(lambda: plain(_plasma_report(run, iteration)))
    return replace(run, summary=run.summary | report)


def _with_starting_plasma(run: Snapshot, iteration: Iteration, job: Job) -> Snapshot:
    with job.clock.timing("plasma"):
        progress = iteration.begin(run.state, run.photosphere, job.share, run.iterating)
    return stages.next_pass(run, progress)


def _transported(run: Snapshot, iteration: Iteration, job: Job) -> Snapshot:
    if run.backlog.count == 0:
        return run
    with job.clock.timing("setup"):
        problem = pass_problem(run, iteration, job)
        _tidy(run)
    return (run_pass if problem.detectors.sources is None else trace_rays)(run, problem, job)


def _updated(run: Snapshot, iteration: Iteration, job: Job) -> Snapshot:
    tallies, luminosity = job.ranks.from_first(
        lambda: (stages.rounded(run.tallies), run.source_luminosity)
    )
    packets = run.plan.iteration_packets
    _tidy(run)
    with job.clock.timing("plasma"):
        progress = iteration.update(run.progress, tallies, luminosity / packets, packets, job.share)
    return stages.next_pass(run, progress)


def _next(run: Snapshot, iteration: Iteration, job: Job) -> Snapshot:
    """Ready for its next pass."""
    if not run.iterating:
        _tidy(run, thoroughly=True)
        with job.clock.timing("plasma"):
            run = stages.next_pass(run, iteration.finish(run.progress, job.share))
    _tidy(run, thoroughly=True)
    return run


def _tidy(run: Snapshot, thoroughly: bool = False) -> None:
    if run.plan.iterations and run.model.mesh.count >= _MANY_CELLS:
        if thoroughly and not run.iterating:
            forget_compiled()
        release_memory(thoroughly)


def _plasma_report(run: Snapshot, iteration: Iteration) -> dict[str, Any]:
    if run.iterating:
        return {}
    return {
        "iterations": iteration.report(run.progress),
        "plasma": {"inverted_lines": run.state.inverted_lines(run.atoms)},
    }
