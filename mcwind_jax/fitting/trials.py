"""The spectra that a fit asks for: short runs by rays, all with the same random numbers."""

import logging
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import numpy as np

from mcwind_jax.driver import stages
from mcwind_jax.driver.job import Job
from mcwind_jax.driver.solving import solve
from mcwind_jax.errors import InputError
from mcwind_jax.fitting.varied_keys import VariedKey, open_to_keys, varied_keys, with_value
from mcwind_jax.iteration.progress import Progress
from mcwind_jax.plasma.given import scaled_state
from mcwind_jax.plasma.nlte.settings import NLTE
from mcwind_jax.recording.settings import Image
from mcwind_jax.runtime.ranks import Ranks
from mcwind_jax.snapshot import Snapshot
from mcwind_jax.telescope.noise import Noise
from mcwind_jax.telescope.sighting import as_observed
from mcwind_jax.telescope.synthetic import SyntheticSpectrum
from mcwind_jax.transport.shapes import keeping_sizes

logger = logging.getLogger(__name__)

Values = Sequence[float]

# A trial makes the first of the batches of the best model's run.
TRIAL_BATCHES = 4
# Where they are not given, packets are fewer than in a single run by these factors.
_FEWER_SOURCE_PACKETS, _FEWER_ITERATION_PACKETS = 4, 6
# Short batches would leave more lanes than these idle.
_LANES = 256
# Iterations of a model that starts from the one before.
_WARM_ITERATIONS = 3


class Stopped(Exception):
    """By a signal or the time limit."""


@contextmanager
def quiet() -> Iterator[None]:
    """Every trial would repeat the notices of the first."""
    package = logging.getLogger("mcwind_jax")
    level = package.level
    package.setLevel(logging.ERROR)
    try:
        yield
    finally:
        package.setLevel(level)


class Trials:
    """`made` holds the batches' light by the values that gave it; `sizes`, the kernel's shapes."""

    def __init__(self, simulation: Any, made: dict[str, Any], sizes: dict[str, int]) -> None:
        if simulation.telescope.observed is None:
            raise InputError("fit.vary needs data to fit. Name them with telescope.observed.")
        self.keys: list[VariedKey] = varied_keys(simulation)
        self.made, self.sizes = made, sizes
        self.on_change: Callable[[], None] = lambda: None
        self.refusal: str | None = None
        spectrum = replace(simulation.spectrum, method="rays")
        self._simulation = replace(open_to_keys(simulation), spectrum=spectrum)
        self._last: Snapshot | None = None

    def first_snapshot(self) -> Snapshot:
        with keeping_sizes(self.sizes):
            return self._simulation._build()

    def settle(self, first: Snapshot) -> None:
        """All models take the first one's range, atoms and counts, so that they can be compared."""
        given, plan, recording = self._simulation, first.plan, first.recording
        if len(recording.observers) > 1:
            raise InputError(
                "observers: a fit compares one spectrum with the data. Give one, or none."
            )
        self.first, self.iterates = first, first.iterating
        packets = recording.spectrum.source_packets or plan.packets // _FEWER_SOURCE_PACKETS
        spectrum = replace(
            recording.spectrum, source_packets=packets, rays=plan.rays * plan.batches
        )
        changes: dict[str, Any] = {"spectrum": spectrum, "telescope": recording.telescope}
        changes["output"] = replace(given.output, export_model=None)
        if given.reuse is None:
            changes["atomic"] = first.atoms
        if self.iterates and given.iteration_packets is None and first.model.mesh.dimension == 1:
            changes["iteration_packets"] = max(
                plan.iteration_packets // _FEWER_ITERATION_PACKETS, 100_000
            )
        if given.transport.batch_size is None and not self.iterates and packets < 500_000:
            changes["transport"] = replace(given.transport, batch_size=_LANES)
        self._simulation = replace(given, **changes)

    def at(self, values: Values) -> Any:
        """The settings with these values."""
        simulation = self._simulation
        for key, value in zip(self.keys, values, strict=True):
            simulation = with_value(simulation, key.name, float(value))
        return simulation

    def spectra(
        self, points: Sequence[Values], job: Job, batches: int = TRIAL_BATCHES
    ) -> list[SyntheticSpectrum | None]:
        """As the telescope sees them. None stands for values that make no valid model."""
        names = [self._name(values, batches) for values in points]
        new = {n: values for n, values in zip(names, points, strict=True) if n not in self.made}
        if new:
            job.stopped_by = job.ranks.from_first(lambda: job.reason_to_stop(None))
            if job.stopped_by:
                raise Stopped
            self.made |= zip(new, self._made(list(new.values()), job, batches), strict=True)
            self.on_change()
        return [
            self._seen(self.made[name], values) for name, values in zip(names, points, strict=True)
        ]

    def whole_run(self, values: Values, job: Job) -> Snapshot:
        """With all its batches and iterations, and their notices."""
        with keeping_sizes(self.sizes):
            with quiet():
                run = job.ranks.from_first(self.at(values)._build)
            return self._solved(run, job.inner(job.threads, job.ranks), None)

    def seen(self, run: Snapshot, values: Values) -> SyntheticSpectrum:
        spectrum = self._seen(_light(run), values)
        assert spectrum is not None
        return spectrum

    def bare_star(self, run: Snapshot, values: Values) -> SyntheticSpectrum:
        """As the telescope would see it without the wind."""
        edges = self._simulation.spectrum.edges()
        light = run.photosphere.per_angstrom((edges[1:] + edges[:-1]) / 2)
        star = SyntheticSpectrum(edges, light, Noise.independent(0 * light))
        return as_observed(star, self.at(values).telescope)

    def _name(self, values: Values, batches: int) -> str:
        pairs = zip(self.keys, values, strict=True)
        return " ".join(
            [str(batches), *(f"{x:.9e}" for key, x in pairs if not key.is_of_telescope)]
        )

    def _made(self, points: list[Values], job: Job, batches: int) -> list[Any]:
        """Several models run side by side, and one alone on all threads and ranks."""
        alone = len(points) == 1
        threads = max(job.threads * job.ranks.size // len(points), 1)
        threads, ranks = (job.threads, job.ranks) if alone else (min(threads, job.threads), Ranks())

        def trial(number: int) -> Any:
            inner = job.inner(threads, ranks)
            try:
                with keeping_sizes(self.sizes):
                    settings = replace(self.at(points[number]), image=Image())
                    run = self._solved(ranks.from_first(settings._build), inner, batches)
            except InputError as error:
                return {"refused": str(error)}
            if alone and self.iterates and run.finished:
                self._last = run
            return _light(run) if run.finished else {"stopped": inner.stopped_by}

        with quiet():
            lights = [trial(0)] if alone else job.share(trial, len(points))
        for light in lights:
            if "stopped" in light:
                job.stopped_by = light["stopped"]
                raise Stopped
        return lights

    def _solved(self, run: Snapshot, job: Job, batches: int | None) -> Snapshot:
        simulation = self._simulation
        if batches is not None and batches < run.plan.batches:
            packets = run.plan.packets // run.plan.batches * batches
            run = stages.with_plan(run, batches=batches, packets=packets)
        last = self._last
        if last is None or not isinstance(run.plasma, NLTE) or not run.iterating:
            return solve(run, job, is_new=simulation.reuse is None)
        if last.model.mesh.count != run.model.mesh.count:
            return solve(run, job, is_new=True)
        state = scaled_state(last.state, last.model, run.model, run.atoms)
        if not run.plasma.thermal_balance:
            state = replace(state, temperature=run.state.temperature)
        run = stages.next_pass(run, Progress(state, run.photosphere, memory=last.progress.memory))
        if batches is not None and simulation.iterations is None:
            run = stages.with_plan(run, iterations=_WARM_ITERATIONS)
        return solve(run, job)

    def _seen(self, light: dict[str, Any], values: Values) -> SyntheticSpectrum | None:
        if "refused" in light:
            self.refusal = light["refused"]
            return None
        edges = self._simulation.spectrum.edges()
        estimates = np.array(light["batches"]) / np.diff(edges)
        spectrum = SyntheticSpectrum(edges, estimates.mean(axis=0), Noise.of_mean(estimates))
        try:
            return as_observed(spectrum, self.at(values).telescope)
        except InputError as error:
            self.refusal = str(error)
            return None


def _light(run: Snapshot) -> dict[str, Any]:
    """Each batch's luminosities, for the observer if there is one."""
    per_batch = run.source_luminosity * run.plan.batches / run.plan.packets
    return {"batches": (run.tallies["batches"][:, -1] * per_batch).tolist()}
