"""What the kernel needs for a run's present pass: an iteration, the last pass, or a source pass."""

from dataclasses import replace

from mcwind_jax.driver.job import Job
from mcwind_jax.gas.broadening import typical_blur
from mcwind_jax.gas.build import build_gas
from mcwind_jax.gas.focus_importance import favour_feeding
from mcwind_jax.iteration.loop import Iteration
from mcwind_jax.rays.planning import make_sources
from mcwind_jax.rays.sites import make_sites
from mcwind_jax.snapshot import Snapshot
from mcwind_jax.star.photosphere import Photosphere
from mcwind_jax.transport.detectors import Detectors
from mcwind_jax.transport.geometry import Geometry
from mcwind_jax.transport.problem import Problem, focus_range, make_problem
from mcwind_jax.transport.starlight import Importance, Source, make_source


def pass_problem(run: Snapshot, iteration: Iteration, job: Job) -> Problem:
    geometry = run.grid.geometry(run.model, run.photosphere.radius)
    detectors = run.recording.detectors(run.model, run.atoms, run.transport)
    if run.iterating:
        return _of_iteration(run, iteration, geometry, detectors, job)
    return _of_last_pass(run, geometry, detectors, job)


def _of_iteration(
    run: Snapshot, iteration: Iteration, geometry: Geometry, usual: Detectors, job: Job
) -> Problem:
    # The estimators, and the rates that they feed, are those of Sobolev's lines.
    transport, progress = replace(run.transport, line_profile="sobolev"), run.progress
    state, atoms = iteration.gas(progress)
    gas = build_gas(state, run.model, atoms, transport, None, job.threads, job.ranks)
    detectors = Detectors(iteration.bins(usual.bins), estimators=iteration.estimators(progress))
    source = _source(run.photosphere, None, iteration.importance(progress))
    number, stratum = progress.done + 1, run.plan.iteration_packets
    return make_problem(geometry, gas, source, detectors, transport, run.plan.seed, number, stratum)


def _of_last_pass(run: Snapshot, geometry: Geometry, detectors: Detectors, job: Job) -> Problem:
    star, spectrum, volumes = run.photosphere, run.recording.spectrum, run.grid.volumes
    focus = importance = stratum = None
    if spectrum.is_focused:
        blur = abs(star.v_rotation) + typical_blur(run.state, run.model, run.transport)
        focus = focus_range(geometry, detectors.bins, blur)
    gas = build_gas(run.state, run.model, run.atoms, run.transport, focus, job.threads, job.ranks)
    if focus is not None:
        importance = favour_feeding(gas, run.model, volumes, *focus, spectrum.by_rays)
        if spectrum.by_rays:
            sites = make_sites(run.model, geometry, volumes, spectrum.source_resolution)
            sources = make_sources(sites, gas, detectors.bins, *focus)
            detectors = Detectors(detectors.bins, origins=detectors.origins, sources=sources)
            stratum = run.plan.packets // run.plan.batches
    source = _source(star, focus, importance)
    return make_problem(geometry, gas, source, detectors, run.transport, run.plan.seed, 0, stratum)


def _source(
    star: Photosphere, focus: tuple[float, float] | None, importance: Importance | None
) -> Source:
    frequency, light = star.spectrum_through(*focus) if focus else star.spectrum()
    return make_source(
        frequency,
        light,
        star.radius,
        star.limb_darkening,
        star.comoving,
        importance,
        star.v_rotation,
    )
