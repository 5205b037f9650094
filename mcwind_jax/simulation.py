"""A run from its inputs to its spectrum: build, iterate the plasma, and make the last pass."""

from dataclasses import dataclass, field, fields, replace
from pathlib import Path
from typing import Any, get_type_hints

from mcwind_jax.atomic.data import AtomicData
from mcwind_jax.atomic.source import Atoms
from mcwind_jax.errors import InputError
from mcwind_jax.grid.settings import Direct, GridSettings
from mcwind_jax.model.model import Model
from mcwind_jax.model.sobolev import warn_of_flat_velocity
from mcwind_jax.model.source import ModelSource
from mcwind_jax.model.star import Star
from mcwind_jax.plasma.focus_importance import favour_feeding
from mcwind_jax.plasma.gas import build_gas
from mcwind_jax.plasma.iteration import Iteration, Progress
from mcwind_jax.plasma.modes import LTE, Plasma
from mcwind_jax.results.recording import Recording
from mcwind_jax.results.result import Result
from mcwind_jax.results.settings import Image, Observer, Spectrum, Telescope
from mcwind_jax.results.telescope import check_telescope
from mcwind_jax.runtime import inputs, stages
from mcwind_jax.runtime.job import Job, open_job
from mcwind_jax.runtime.passes import run_pass
from mcwind_jax.runtime.settings import SECTIONS, Checkpoint, Counts, Output, Resources
from mcwind_jax.runtime.summary import plain
from mcwind_jax.store.reading import run_folder
from mcwind_jax.store.snapshot import Plan, Snapshot
from mcwind_jax.transport.detectors import Detectors
from mcwind_jax.transport.problem import Problem, focus_range, make_problem
from mcwind_jax.transport.settings import Transport
from mcwind_jax.transport.source import make_source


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
        recording = Recording(
            spectrum=self.spectrum,
            observers=self.observers,
            image=self.image,
            telescope=self.telescope,
        )
        with open_job(self, self._output(output_dir).dir) as job:
            run = job.begin(lambda: self._build(recording))
            return _solve(_with_starting_plasma(run, job), job)

    def look(self, output_dir: Path | str | None = None) -> dict[str, Any]:
        """Read, check and plot the model, and name what a run would need. Returns the summary."""
        return inputs.look(self.model, self.star, self.grid, self._output(output_dir))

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

    def _build(self, recording: Recording) -> Snapshot:
        check_telescope(recording)
        model, photosphere, as_read = inputs.model_and_star(self.model, self.star, self.output)
        atoms = self.atomic
        if isinstance(atoms, Atoms):
            atoms = atoms.load(model.elements)
        transport = self.transport.resolved(self.plasma.needs_continua)
        # Sizes past a limit are refused here, before the slow steps.
        recording.detectors(model, atoms, transport)
        if transport.lines:
            warn_of_flat_velocity(model)
        state = self.plasma.start(model, atoms, photosphere)
        grid = inputs.build_grid(self.grid, model)
        iterations, packets = Iteration(self.plasma, model, atoms, grid, transport).defaults()
        plan = Plan(
            packets=self.packets,
            seed=self.seed,
            iterations=iterations if self.iterations is None else self.iterations,
            iteration_packets=self.iteration_packets or packets,
        )
        return stages.first_snapshot(
            Progress(state, photosphere),
            model=model,
            atoms=atoms,
            grid=grid,
            plasma=self.plasma,
            transport=transport,
            recording=recording,
            plan=plan,
            config=plain({key.name: getattr(self, key.name) for key in fields(self)}),
            summary=plain({"model": as_read, "grid": grid.quality, "atomic": atoms.summary()}),
        )


def _with_starting_plasma(run: Snapshot, job: Job) -> Snapshot:
    iteration = Iteration(run.plasma, run.model, run.atoms, run.grid, run.transport)
    with job.clock.timing("plasma"):
        return stages.next_pass(run, iteration.begin(run.state, run.photosphere, share=job.share))


def _solve(run: Snapshot, job: Job) -> Result:
    """From any point of a run, new or stored, to its end or to the job's."""
    iteration = Iteration(run.plasma, run.model, run.atoms, run.grid, run.transport)
    while run.iterating and not job.stopped_by:
        run = _transported(run, iteration, job)
        if not job.stopped_by:
            run = _updated(run, iteration, job)
    if not job.stopped_by:
        run = _transported(run, iteration, job)
    return job.finish(run, lambda: _plasma_report(run, iteration))


def _transported(run: Snapshot, iteration: Iteration, job: Job) -> Snapshot:
    if run.backlog.count == 0:
        return run
    with job.clock.timing("setup"):
        problem = _problem(run, iteration, job.threads)
    return run_pass(run, problem, job)


def _problem(run: Snapshot, iteration: Iteration, threads: int) -> Problem:
    """What the kernel needs for the present pass: an iteration, or the last one."""
    star, geometry = run.photosphere, run.grid.geometry(run.model, run.photosphere.radius)
    detectors = run.recording.detectors(run.model, run.atoms, run.transport)
    focused = run.recording.spectrum.focus and not run.iterating
    focus = focus_range(geometry, detectors.bins) if focused else None
    gas = build_gas(run.state, run.model, run.atoms, run.transport, focus, threads)
    if run.iterating:
        estimators = iteration.estimators(run.progress)
        detectors = Detectors(iteration.bins(detectors.bins), estimators=estimators)
        importance, number = iteration.importance(run.progress), run.progress.done + 1
    else:
        importance = favour_feeding(gas, run.model, run.grid.volumes, *focus) if focus else None
        number = 0
    source = make_source(
        *star.spectrum(), star.radius, star.limb_darkening, star.comoving, importance
    )
    return make_problem(geometry, gas, source, detectors, run.transport, run.plan.seed, number)


def _updated(run: Snapshot, iteration: Iteration, job: Job) -> Snapshot:
    tallies, luminosity = job.ranks.from_first(
        lambda: (stages.rounded(run.tallies), run.source_luminosity)
    )
    packets = run.plan.iteration_packets
    with job.clock.timing("plasma"):
        progress = iteration.update(run.progress, tallies, luminosity / packets, packets, job.share)
    return stages.next_pass(run, progress)


def _plasma_report(run: Snapshot, iteration: Iteration) -> dict[str, Any]:
    if run.iterating:
        return {}
    return {
        "iterations": iteration.report(run.progress),
        "plasma": {"inverted_lines": run.state.inverted_lines(run.atoms)},
    }
