"""A run from its inputs to its spectrum: build, iterate the plasma, and make the last pass."""

import logging
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from pathlib import Path
from typing import Any, get_type_hints

from mcwind_jax.atomic.data import AtomicData
from mcwind_jax.atomic.source import Atoms
from mcwind_jax.driver import stages
from mcwind_jax.driver.broadening_notices import report_broadening
from mcwind_jax.driver.cost import estimate_cost
from mcwind_jax.driver.job import Job, open_job
from mcwind_jax.driver.look import look
from mcwind_jax.driver.passes import run_pass
from mcwind_jax.driver.plausibility import question_black_body, question_keys, question_lte
from mcwind_jax.driver.preparation import Reading, build_grid, with_star
from mcwind_jax.driver.problems import pass_problem
from mcwind_jax.driver.ray_pass import question_ray_keys, trace_rays
from mcwind_jax.driver.summary import plain
from mcwind_jax.errors import InputError
from mcwind_jax.grid.grid import Grid
from mcwind_jax.grid.settings import Direct, GridSettings
from mcwind_jax.iteration.loop import Iteration
from mcwind_jax.iteration.progress import Progress
from mcwind_jax.model.model import Model
from mcwind_jax.model.settings import ModelSource
from mcwind_jax.plasma.modes import LTE, Plasma
from mcwind_jax.plasma.state import PlasmaState
from mcwind_jax.rays.planning import ray_counts
from mcwind_jax.recording.recording import Recording
from mcwind_jax.recording.settings import Image, Observer, Spectrum
from mcwind_jax.results.result import Result
from mcwind_jax.runtime.hardware import release_memory
from mcwind_jax.runtime.launcher import world
from mcwind_jax.runtime.settings import SECTIONS, Checkpoint, Counts, Output, Resources
from mcwind_jax.snapshot import Plan, Snapshot
from mcwind_jax.star.photosphere import Photosphere
from mcwind_jax.star.settings import Star
from mcwind_jax.store.reading import run_folder
from mcwind_jax.telescope.settings import Telescope
from mcwind_jax.telescope.sighting import check_telescope
from mcwind_jax.transport.compiling import forget_compiled
from mcwind_jax.transport.settings import Transport

logger = logging.getLogger(__name__)

_MANY_CELLS = 1000


@dataclass(frozen=True, kw_only=True)
class Simulation(Counts, Resources):
    """Its arguments are the config's top-level keys. Under mpiexec, all ranks share one run."""

    model: ModelSource | Model
    star: Star = field(default_factory=Star)
    atomic: Atoms | AtomicData = field(default_factory=Atoms)
    grid: GridSettings = field(default_factory=Direct)
    plasma: Plasma = field(default_factory=LTE)
    transport: Transport = field(default_factory=Transport)
    spectrum: Spectrum = field(default_factory=Spectrum)
    observers: tuple[Observer, ...] = ()
    image: Image = field(default_factory=Image)
    telescope: Telescope = field(default_factory=Telescope)
    output: Output = field(default_factory=Output)
    # The command line, if there was one; it is only kept with the run.
    overrides: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        super().__post_init__()
        kinds = get_type_hints(Simulation)
        for key in SECTIONS:
            if not isinstance(getattr(self, key), kinds[key]):
                raise InputError(
                    f"{key}: {getattr(self, key)!r} is not an object of that group, such as "
                    "ModelFile(path=...), Star(temperature=...), Regular() or NLTE()."
                )

    def run(self, output_dir: Path | str | None = None) -> Result:
        """Without a folder, here or in `output`, nothing is written."""
        if self.packets == 0:
            raise InputError("packets: 0 makes no spectrum. Give more, or call look().")
        with open_job(self, self._output(output_dir).dir) as job:
            return _solve(job.begin(self._build), job, is_new=True)

    def look(self, output_dir: Path | str | None = None) -> dict[str, Any]:
        """Check and plot the model, and say what a run would need and cost. Returns the summary."""
        ranks, output = world(), self._output(output_dir)

        def looked() -> dict[str, Any]:
            self._question_keys()
            return look(self.model, self.star, self.grid, output, self._rehearse)

        with ranks.failing_together():
            return ranks.from_first(looked)

    @staticmethod
    def resume(
        folder: Path | str,
        packets: int | float | None = None,
        *,
        threads: int | None = None,
        device: str = "auto",
        checkpoint: Checkpoint | None = None,
        batch_size: int | None = None,
        telescope: Telescope | None = None,
        plots: bool | None = None,
    ) -> Result:
        """Go on with a stored run, in place; more `packets` extend it. None keeps what it had."""
        resources = Resources(threads=threads, device=device)
        with open_job(resources, run_folder(folder)) as job:
            run = job.resume(
                lambda run: stages.amended(run, packets, checkpoint, batch_size, telescope, plots)
            )
            job.limits = checkpoint or Checkpoint(every=run.config["checkpoint"]["every"])
            return _solve(run, job)

    def _output(self, folder: Path | str | None) -> Output:
        return self.output if folder is None else replace(self.output, dir=Path(folder))

    @cached_property
    def _recording(self) -> Recording:
        return Recording(
            spectrum=self.spectrum,
            observers=self.observers,
            image=self.image,
            telescope=self.telescope,
        )

    def _question_keys(self) -> None:
        question_ray_keys(self.spectrum, self.overrides)
        question_keys(self.model, self.star, self.grid, self.plasma, self.image, self.telescope)

    def _build(self) -> Snapshot:
        self._question_keys()
        recording = self._recording
        check_telescope(self.telescope, self.spectrum.edges())
        reading = Reading.of(self.model, for_a_run=True)
        reading.export(self.output.export_model)
        model, photosphere = with_star(reading.source, reading.source.cut(reading.model), self.star)
        atoms, transport = self._atoms_and_transport(model, photosphere)
        state = self._starting_state(model, atoms, transport, photosphere)
        grid = build_grid(self.grid, model)
        summary = {"model": reading.summary_with(model), "grid": grid.quality}
        return stages.first_snapshot(
            Progress(state, photosphere),
            model=model,
            atoms=atoms,
            grid=grid,
            plasma=self.plasma,
            transport=transport,
            recording=recording,
            plan=self._plan(model, atoms, grid, transport),
            config=plain({key.name: getattr(self, key.name) for key in fields(self)}),
            summary=plain(summary | {"atomic": atoms.summary()}),
        )

    def _rehearse(self, model: Model, star: Photosphere | None, grid: Grid) -> dict[str, Any]:
        check_telescope(self.telescope, self.spectrum.edges())
        atoms, transport = self._atoms_and_transport(model, star)
        if star is not None:
            self._starting_state(model, atoms, transport, star)
        plan = self._plan(model, atoms, grid, transport)
        cost = estimate_cost(model, atoms, grid, self.plasma, transport, self._recording, plan)
        logger.info(cost.sentence())
        return {
            "atomic": atoms.summary(),
            "populations": self.plasma.method(atoms),
            "estimate": vars(cost),
        }

    def _atoms_and_transport(
        self, model: Model, star: Photosphere | None
    ) -> tuple[AtomicData, Transport]:
        atoms = self.atomic
        if isinstance(atoms, Atoms):
            atoms = self.plasma.atoms(atoms, model, star)
        transport = self.transport.resolved(self.plasma.needs_continua)
        # Sizes past a limit are refused here, before the slow steps.
        self._recording.detectors(model, atoms, transport)
        return atoms, transport

    def _starting_state(
        self, model: Model, atoms: AtomicData, transport: Transport, star: Photosphere
    ) -> PlasmaState:
        if transport.lines or transport.bound_free:
            question_lte(self.plasma, model, star)
        question_black_body(self.plasma, model, star)
        return self.plasma.start(model, atoms, star)

    def _plan(self, model: Model, atoms: AtomicData, grid: Grid, transport: Transport) -> Plan:
        iterations, packets = Iteration(self.plasma, model, atoms, grid, transport).defaults()
        iterations = iterations if self.iterations is None else self.iterations
        typed = isinstance(self.model, ModelSource) and self.model.turbulence is not None
        report_broadening(model, transport, typed, iterations > 0)
        last, batches, rays = self.packets, 0, 0
        if (spectrum := self.spectrum).by_rays:
            counts, band = (spectrum.source_packets, spectrum.rays), (spectrum.min, spectrum.max)
            last, batches, rays = ray_counts(*counts, band, model, atoms, transport)
        return Plan(
            packets=last,
            batches=batches,
            rays=rays,
            seed=self.seed,
            iterations=iterations,
            iteration_packets=self.iteration_packets or packets,
        )


def _solve(run: Snapshot, job: Job, is_new: bool = False) -> Result:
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
    return job.finish(run, lambda: _plasma_report(run, iteration))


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
