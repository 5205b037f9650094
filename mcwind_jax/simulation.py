"""A run as a user asks for it: its settings, and the first snapshot that they make."""

import logging
from dataclasses import dataclass, field, fields, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, get_type_hints

from mcwind_jax.atomic.data import AtomicData
from mcwind_jax.atomic.source import Atoms
from mcwind_jax.driver import stages
from mcwind_jax.driver.broadening_notices import report_broadening
from mcwind_jax.driver.cost import estimate_cost
from mcwind_jax.driver.job import open_job, resume_command
from mcwind_jax.driver.look import look
from mcwind_jax.driver.plausibility import question_black_body, question_keys, question_lte
from mcwind_jax.driver.preparation import Reading, build_grid, with_star
from mcwind_jax.driver.ray_pass import question_ray_keys
from mcwind_jax.driver.reuse import FIXED, reused
from mcwind_jax.driver.solving import solve
from mcwind_jax.driver.summary import plain
from mcwind_jax.errors import InputError
from mcwind_jax.fitting.journal import is_stopped_fit
from mcwind_jax.fitting.settings import Fit
from mcwind_jax.grid.grid import Grid
from mcwind_jax.grid.settings import Direct, GridSettings
from mcwind_jax.iteration.loop import Iteration
from mcwind_jax.iteration.progress import Progress
from mcwind_jax.model.model import Model
from mcwind_jax.model.settings import ModelSource
from mcwind_jax.parameters import given_keys
from mcwind_jax.plasma.modes import LTE, Plasma
from mcwind_jax.plasma.state import PlasmaState
from mcwind_jax.rays.planning import ray_counts
from mcwind_jax.recording.line_window import around_line
from mcwind_jax.recording.recording import Recording
from mcwind_jax.recording.settings import Image, Observer, Spectrum
from mcwind_jax.results.result import Result
from mcwind_jax.runtime.launcher import world
from mcwind_jax.runtime.settings import SECTIONS, Checkpoint, Counts, Output, Resources, Reuse
from mcwind_jax.snapshot import Plan, Snapshot
from mcwind_jax.star.photosphere import Photosphere
from mcwind_jax.star.settings import Star
from mcwind_jax.store.reading import run_folder
from mcwind_jax.telescope.settings import Telescope
from mcwind_jax.telescope.sighting import check_telescope
from mcwind_jax.transport.settings import Transport

if TYPE_CHECKING:
    from mcwind_jax.fitting.likelihood import Likelihood

logger = logging.getLogger(__name__)


@dataclass(frozen=True, kw_only=True)
class Simulation(Counts, Resources, Reuse):
    """Its arguments are the config's top-level keys. Under mpiexec, all ranks share one run."""

    model: ModelSource | Model = field(default_factory=ModelSource)
    star: Star = field(default_factory=Star)
    atomic: Atoms | AtomicData = field(default_factory=Atoms)
    grid: GridSettings = field(default_factory=Direct)
    plasma: Plasma = field(default_factory=LTE)
    transport: Transport = field(default_factory=Transport)
    spectrum: Spectrum = field(default_factory=Spectrum)
    observers: tuple[Observer, ...] = ()
    image: Image = field(default_factory=Image)
    telescope: Telescope = field(default_factory=Telescope)
    fit: Fit = field(default_factory=Fit)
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
            if self.fit.vary:
                from mcwind_jax.fitting.fit_run import run_fit

                return run_fit(self, job)
            return job.finish(solve(job.begin(self._build), job, is_new=self.reuse is None))

    def likelihood(self) -> "Likelihood":
        """ln L of `telescope.observed`, as a function of the values of the keys in `fit.vary`."""
        from mcwind_jax.fitting.likelihood import Likelihood

        return Likelihood(self)

    def look(self, output_dir: Path | str | None = None) -> dict[str, Any]:
        """Check and plot the model, and say what a run would need and cost. Returns the summary."""
        ranks, output = world(), self._output(output_dir)

        def looked() -> dict[str, Any]:
            self._question_keys()
            if self.reuse is not None:
                raise InputError("packets: 0 looks at a model, but reuse takes one that has run.")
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
        if is_stopped_fit(Path(folder)):
            raise InputError(
                f"{folder} holds a fit that was stopped. To go on, call run() of the same "
                f"Simulation with that folder, or type: {resume_command(Path(folder))}"
            )
        with open_job(resources, run_folder(folder)) as job:
            run = job.resume(
                lambda run: stages.amended(run, packets, checkpoint, batch_size, telescope, plots)
            )
            job.limits = checkpoint or Checkpoint(every=run.config["checkpoint"]["every"])
            return job.finish(solve(run, job))

    def _output(self, folder: Path | str | None) -> Output:
        return self.output if folder is None else replace(self.output, dir=Path(folder))

    @property
    def _typed(self) -> list[str]:
        return [line.partition("=")[0] for line in self.overrides]

    def _question_keys(self) -> None:
        if self.spectrum.line is None and self.reuse is None and not self.fit.vary:
            question_ray_keys(self.spectrum, self.overrides)
        if self.fit != Fit() and not self.fit.vary:
            logger.warning("The fit keys do nothing without fit.vary.")
        question_keys(self.model, self.star, self.grid, self.plasma, self.image, self.telescope)

    def _config(self) -> dict[str, Any]:
        return plain({key.name: getattr(self, key.name) for key in fields(self)})

    def _build(self) -> Snapshot:
        self._question_keys()
        if self.reuse is not None:
            return self._build_on_stored(self.reuse)
        if self.spectrum.line is None:
            # Mistakes in these keys are then refused before a large model is read.
            self._recording_as_given()
        reading = Reading.of(self.model, for_a_run=True)
        reading.export(self.output.export_model)
        model, photosphere = with_star(reading.source, reading.source.cut(reading.model), self.star)
        atoms, transport, recording = self._parts(model, photosphere)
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
            plan=self._plan(model, atoms, grid, transport, recording.spectrum),
            config=self._config(),
            summary=plain(summary | {"atomic": atoms.summary()}),
        )

    def _build_on_stored(self, folder: Path) -> Snapshot:
        sections = {key.name: getattr(self, key.name) for key in fields(self)}
        run, free = reused(folder, sections, self._typed)
        own = replace(self, **free)
        recording = own._recording(run.model, run.atoms, own.transport)
        report_broadening(run.model, own.transport, own._types_turbulence, iterates=False)
        last = own._last_pass(run.model, run.atoms, own.transport, recording.spectrum)
        config = run.config | {key: item for key, item in own._config().items() if key not in FIXED}
        run = replace(run, transport=own.transport, recording=recording, config=config)
        return stages.with_plan(run, **last)

    def _rehearse(self, model: Model, star: Photosphere | None, grid: Grid) -> dict[str, Any]:
        atoms, transport, recording = self._parts(model, star)
        if star is not None:
            self._starting_state(model, atoms, transport, star)
        plan = self._plan(model, atoms, grid, transport, recording.spectrum)
        cost = estimate_cost(model, atoms, grid, self.plasma, transport, recording, plan)
        logger.info(cost.sentence())
        if self.fit.vary:
            from mcwind_jax.fitting.varied_keys import varied_keys

            logger.info(f"The fit would make some {8 * len(varied_keys(self)) + 8} short runs.")
        return {
            "atomic": atoms.summary(),
            "populations": self.plasma.method(atoms),
            "estimate": vars(cost),
        }

    def _parts(
        self, model: Model, star: Photosphere | None
    ) -> tuple[AtomicData, Transport, Recording]:
        atoms = self.atomic
        if isinstance(atoms, Atoms):
            atoms = self.plasma.atoms(atoms, model, star)
        transport = self.transport.resolved(self.plasma.needs_continua)
        return atoms, transport, self._recording(model, atoms, transport)

    def _recording(self, model: Model, atoms: AtomicData, transport: Transport) -> Recording:
        own = self
        if self.spectrum.line is not None:
            counts_packets = "packets" in given_keys(Counts(packets=self.packets), self._typed)
            spectrum, telescope = around_line(
                self.spectrum,
                self.telescope,
                self._typed,
                model,
                atoms,
                transport,
                by_rays=not (counts_packets or transport.polarisation),
                normalised=not self.fit.vary,
            )
            own = replace(self, spectrum=spectrum, telescope=telescope)
        recording = own._recording_as_given()
        # Sizes past a limit are refused here, before the slow steps.
        recording.detectors(model, atoms, transport)
        return recording

    def _recording_as_given(self) -> Recording:
        keys = ("spectrum", "observers", "image", "telescope")
        recording = Recording(**{key: getattr(self, key) for key in keys})
        check_telescope(self.telescope, self.spectrum.edges())
        return recording

    def _starting_state(
        self, model: Model, atoms: AtomicData, transport: Transport, star: Photosphere
    ) -> PlasmaState:
        if transport.lines or transport.bound_free:
            question_lte(self.plasma, model, star)
        question_black_body(self.plasma, model, star)
        return self.plasma.start(model, atoms, star)

    @property
    def _types_turbulence(self) -> bool:
        return isinstance(self.model, ModelSource) and self.model.turbulence is not None

    def _plan(
        self, model: Model, atoms: AtomicData, grid: Grid, transport: Transport, spectrum: Spectrum
    ) -> Plan:
        iterations, packets = Iteration(self.plasma, model, atoms, grid, transport).defaults()
        iterations = iterations if self.iterations is None else self.iterations
        report_broadening(model, transport, self._types_turbulence, iterations > 0)
        return Plan(
            **self._last_pass(model, atoms, transport, spectrum),
            iterations=iterations,
            iteration_packets=self.iteration_packets or packets,
        )

    def _last_pass(
        self, model: Model, atoms: AtomicData, transport: Transport, spectrum: Spectrum
    ) -> dict[str, int]:
        last, batches, rays = self.packets, 0, 0
        if spectrum.by_rays:
            counts, band = (spectrum.source_packets, spectrum.rays), (spectrum.min, spectrum.max)
            last, batches, rays = ray_counts(*counts, band, model, atoms, transport)
        return {"packets": last, "batches": batches, "rays": rays, "seed": self.seed}
