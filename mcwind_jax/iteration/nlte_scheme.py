"""One NLTE iteration (Lucy 2003): measure the field, and solve eq. 14 in every cell.

Once the field has settled, its measurements are averaged.
"""

import logging
from collections.abc import Callable
from dataclasses import fields, replace
from operator import itemgetter
from typing import Any

import jax
import numpy as np

from mcwind_jax.atomic.data import AtomicData
from mcwind_jax.constants import C_LIGHT
from mcwind_jax.grid.grid import Grid
from mcwind_jax.iteration import field_tally
from mcwind_jax.iteration.ionising_lines import ionising_lines
from mcwind_jax.iteration.measurement import light_at_resonances, measure_cells
from mcwind_jax.iteration.movement import field_movement, thickening
from mcwind_jax.iteration.pooling import pooled, radial_groups, thin_bins
from mcwind_jax.iteration.progress import Progress
from mcwind_jax.iteration.rate_importance import favour_lines, favour_rates
from mcwind_jax.iteration.thick_continuum import TracedField, first_traced_bin, traced_field
from mcwind_jax.limits import TALLY_VALUES, check_limit
from mcwind_jax.model.model import Model
from mcwind_jax.plasma.nlte.absent_ions import left_out_ions, question_left_out, report_left_out
from mcwind_jax.plasma.nlte.cell_data import CellState
from mcwind_jax.plasma.nlte.equations import Switches
from mcwind_jax.plasma.nlte.field_bins import FieldBins, bin_count, make_bins
from mcwind_jax.plasma.nlte.incident import BEAM_SHARE_OF_CHORD, Incident
from mcwind_jax.plasma.nlte.own_light import OwnLight
from mcwind_jax.plasma.nlte.settings import NLTE
from mcwind_jax.plasma.nlte.solved_elements import SolvedGas
from mcwind_jax.plasma.nlte.solver import Solver, Task
from mcwind_jax.plasma.nlte.thin_start import thin_field, thin_solution
from mcwind_jax.plasma.state import PlasmaState
from mcwind_jax.runtime.ranks import Share
from mcwind_jax.star.photosphere import Photosphere
from mcwind_jax.transport.detectors import Estimators
from mcwind_jax.transport.host_tables import chunks, ratio
from mcwind_jax.transport.settings import Transport
from mcwind_jax.transport.starlight import Importance, make_source

logger = logging.getLogger(__name__)

_ITERATIONS, _PACKETS_PER_CELL = 30, 100
# By the ions that can be ionised, up to three: the higher an edge, the fewer packets reach it.
_PACKETS_BY_IONS = (0, 200_000, 800_000, 1_200_000)
# In 3D a packet counts in every cell that it crosses, so their number goes as cells^(2/3).
_PACKETS_PER_COLUMN, _FEWEST_IN_3D = 600, 250_000
# Samples summed over a cell's bins. With fewer than the second, it leans on its earlier field.
_STARVED_BELOW, _FED_ABOVE = 100, 300
# The relative change in a cell's last sweep that counts as none.
_SWEEP_TOLERANCE = 0.02
# Sweeps in one update, which a cell that still moves gets twice. Small models get more, as long as
# cells × levels² × sweeps allows.
_FEWEST_SWEEPS, _MOST_SWEEPS, _SWEEP_WORK = 3, 40, 5e6
# Enough to add the levels of a rare ion to a solution.
_TAKE_OVER_SWEEPS = 2
# The direct line estimator is left off by default past this many cells times lines.
_MOST_DIRECT_VALUES = 8_000_000


class NLTEScheme:
    def __init__(
        self,
        plasma: NLTE,
        model: Model,
        atoms: AtomicData,
        grid: Grid,
        transport: Transport,
        seed: int,
    ) -> None:
        self._plasma, self._grid, self._seed = plasma, grid, seed
        self._volumes = volumes = grid.volumes
        self.stops_when_converged = plasma.stop_when_converged
        self.gas = gas = SolvedGas.of(model, atoms, volumes, plasma.solved_elements(atoms))
        transport = transport.resolved(continua=True)
        self._switches = Switches(
            own_light=float(bool(transport.bound_free)),
            free_free=float(bool(transport.free_free)),
            collisions=float(bool(transport.collisions)),
            adiabatic=float(plasma.adiabatic_cooling),
        )
        self._nebular = plasma.nebular(model)
        self._speed = model.summary()["v_max"]
        self._has_lines = transport.lines
        self._bin_count = plasma.field_bins or bin_count(
            gas.network, len(volumes), model.mesh.dimension
        )
        remedy = "Use a model with fewer cells, or lower plasma.field_bins."
        check_limit("Field tallies", 5.0 * len(volumes) * self._bin_count, TALLY_VALUES, remedy)
        if plasma.line_estimator == "direct":
            values = len(volumes) * len(atoms.lines.frequency)
            check_limit("Line tallies", values, TALLY_VALUES, "Set plasma.line_estimator=auto.")
        work = len(gas.rows) * gas.network.systems.values
        self._sweeps = int(np.clip(_SWEEP_WORK / work, _FEWEST_SWEEPS, _MOST_SWEEPS))
        self._bins: FieldBins | None = None
        radii = np.maximum(model.radii(), model.r_min)[gas.rows]
        self._groups = radial_groups(radii) if model.mesh.dimension > 1 else []

    def defaults(self) -> tuple[int, int]:
        ions, cells = len(self.gas.edges_of(0)), len(self.gas.rows)
        packets = max(_PACKETS_BY_IONS[min(ions, 3)], _PACKETS_PER_CELL * cells)
        if self.gas.model.mesh.dimension == 3:
            # The metals take three times as many as H and He, as they do in 1D beside H alone.
            packets = max(_FEWEST_IN_3D, _PACKETS_PER_COLUMN * round(cells ** (2 / 3)))
            packets *= 1 if ions <= 3 else 3
        return _ITERATIONS, packets

    def noise_limit(self, progress: Progress) -> float:
        return field_tally.STILL_WITHIN_NOISE if progress.settled else field_tally.WITHIN_NOISE

    def announce(self, progress: Progress) -> None:
        gas, star = self.gas, progress.photosphere
        logger.info(
            f"NLTE: {len(gas.network.levels)} levels of {', '.join(gas.elements)} in "
            f"{len(gas.rows)} cells, with {self._bin_count} frequency bins."
        )
        if gas.nebular_elements:
            delta = self._nebular.delta
            logger.info(
                f"{', '.join(gas.nebular_elements)} stay nebular, which is only a guess, with "
                + (f"δ = {delta:g}" if delta else "the δ of supernova ejecta")
                + ". Set it with plasma.delta."
            )
        report_left_out(gas.model, gas.atoms, star, gas.elements)
        if gas.model.electron_density is not None:
            logger.info(
                "plasma=nlte balances charge, and does not use the model's electron_density."
            )

    def begin(self, progress: Progress, share: Share) -> Progress:
        gas, state, star, bins = self.gas, progress.state, progress.photosphere, self.bins(progress)
        incident = thin_field(gas, bins, star)
        if self._plasma.start_from is None:
            task = self._task(state, star, incident, gas.ionised(state))
            state = gas.merged(state, thin_solution(self._solver(bins), task, share), bins)
            # From here on the incident light is dimmed as a beam is.
            own_light, parts = self._own_light(state, bins), chunks(*incident.flux.shape)
            depth = np.concatenate([own_light(rows).depth for rows in parts])
            factor = (1 + BEAM_SHARE_OF_CHORD * depth) / (1 + depth)
            moments = (incident.flux, incident.tilt, incident.gradient, incident.variance)
            incident = Incident(*(moment * factor for moment in moments))
        return replace(progress, state=state, memory=_stored(incident))

    def estimators(self, progress: Progress) -> Estimators:
        lines = bool(self._direct_use(progress.photosphere).any())
        edges, first = self.bins(progress).edges, self._first_traced(progress)
        traced_above = edges[first] if first < len(edges) - 1 else np.inf
        return Estimators(edges, lines, self.gas.model.mesh.dimension == 3, traced_above)

    def importance(self, progress: Progress) -> Importance:
        gas, bins = self.gas, self.bins(progress)
        lines, thresholds = gas.network.lines.frequency, gas.network.continua.threshold
        reddest = max(min(lines.min(initial=np.inf), thresholds.min()), bins.edges[0])
        pumps = gas.resonance_lines(2)
        # Light that scatters once shifts by up to 2v/c: to the red only, if all the flow expands.
        shift = 2 * self._speed / C_LIGHT
        red = np.exp(0.0 if gas.cells.expands.all() else -shift)
        blue = np.exp(bins.near.width[pumps] + shift)
        windows = np.column_stack([lines[pumps] * red, lines[pumps] * blue])
        usual = favour_rates(reddest, thresholds[gas.edges_of(0)], windows)
        # Starlight meets a line in an outflow if it starts up to v/c to its blue side.
        met = np.outer(lines, [red, np.exp(shift / 2)])
        return favour_lines(usual, met, ionising_lines(gas, progress.state))

    def advance(
        self,
        progress: Progress,
        tallies: dict[str, np.ndarray],
        packet_luminosity: float,
        share: Share,
    ) -> tuple[Progress, float]:
        gas, state, star = self.gas, progress.state, progress.photosphere
        rows, bins, memory = gas.rows, self.bins(progress), progress.memory
        trial = gas.populations(state)
        depths = gas.edge_depths(trial, self._volumes)
        thicker = thickening(depths, memory.get("depths", depths))
        old, per_packet = _incident(memory), packet_luminosity / self._volumes[rows]
        own_light, packets = self._own_light(state, bins), tallies["endings"].sum()
        first, traced = self._first_traced(progress), None
        if first < len(bins.centre):
            traced = self._traced(progress, own_light, packets, share)
        new, samples, rates = measure_cells(
            gas, bins, own_light, tallies["field"], per_packet, old, traced, share
        )
        if "line_field" in tallies:
            counted = tallies["line_field"][np.ix_(rows, gas.network.line_index)]
            direct = light_at_resonances(counted, per_packet, gas.network, gas.cells, trial.levels)
            new = replace(new, direct=direct)
            old = replace(
                old,
                direct=direct
                if old.direct is None
                else np.where(old.direct < 0, direct, old.direct),
            )

        fed = samples >= _STARVED_BELOW
        limit = self.noise_limit(progress)
        moved = max(field_movement(gas, rates[fed]), limit * thicker)
        # Once the field only jitters it is a running mean, whose weights 1, 2, 3, … let a drift
        # that hides in the noise die out.
        averaged = progress.settled + 2 if moved <= limit and progress.done else 1
        gain = np.minimum(samples / _FED_ABOVE, 1.0) * 2 / (averaged + 1)
        if not progress.done and self._plasma.start_from is None:
            # The thin start can be wrong by orders of magnitude behind a thick edge. It goes at
            # once where there is a measurement, and what is left of it counts as noise.
            gain = np.minimum(samples / _STARVED_BELOW, 1.0)
            old = replace(old, variance=old.flux**2)
        incident = old.blended(new, gain, first)
        del old, new
        state = self._with_diagnostics(state, tallies["field"], packet_luminosity, gain)
        state = gas.with_nebular_elements(state, self._nebular)
        thin = thin_bins(gas, trial, bins, self._groups)
        task = self._task(state, star, pooled(incident, self._groups, thin), trial)
        solution = self._solver(bins).settle(
            task, self._sweeps, 1, _SWEEP_TOLERANCE / 4, BEAM_SHARE_OF_CHORD, share
        )
        state, residual = gas.merged(state, solution, bins), np.sqrt(np.mean(solution.residual**2))
        starved = np.zeros(len(self._volumes), bool)
        starved[rows] = ~fed
        moved = max(moved, limit * residual / _SWEEP_TOLERANCE)
        memory = memory | _stored(incident) | {"depths": depths}
        if traced is None:
            memory |= self._tracing(state, star, bins, packets)
        # Their last change is a sample of the noise of the populations.
        memory["earlier_levels"] = progress.state.levels(gas.atoms).astype(np.float32)
        return replace(progress, state=state, starved=starved, memory=memory), moved

    def taking_over(self, progress: Progress, edges: np.ndarray, share: Share) -> Progress:
        """Solves these atoms in the field that others have found, and keeps that field's bins."""
        progress, self._bins = replace(progress, memory=progress.memory | {"edges": edges}), None
        gas, state, bins = self.gas, progress.state, self.bins(progress)
        trial = gas.populations(state)
        thin = thin_bins(gas, trial, bins, self._groups)
        incident = pooled(_incident(progress.memory), self._groups, thin)
        task = self._task(state, progress.photosphere, incident, trial)
        solution = self._solver(bins).settle(
            task, _TAKE_OVER_SWEEPS, 2, _SWEEP_TOLERANCE, BEAM_SHARE_OF_CHORD, share
        )
        solved = gas.merged(state, solution, bins)
        if (earlier := progress.memory.get("earlier_levels")) is not None:
            change = ratio(earlier, state.levels(gas.atoms), 1.0)
            progress.memory["earlier_levels"] = (change * solved.levels(gas.atoms)).astype(
                np.float32
            )
        return replace(progress, state=solved)

    def report(self, progress: Progress) -> dict[str, Any]:
        gas = self.gas
        inverted = progress.state.inverted_lines(gas.atoms)
        if inverted:
            logger.info(f"{inverted} lines are inverted in some cell, and are transparent there.")
        if not progress.done and self._plasma.start_from is None:
            logger.warning(
                "With no iteration, the NLTE populations are those of an optically thin wind. "
                "Raise iterations."
            )
        question_left_out(gas.model, gas.atoms, progress.state, gas.elements)
        return {
            "nlte_elements": gas.elements,
            "nebular_elements": gas.nebular_elements,
            "nebular_delta": self._nebular.delta,
            "ions_left_out": left_out_ions(gas.atoms, gas.elements),
            "inverted_lines": inverted,
            "field_bins": self._bin_count,
        }

    def _traced(
        self,
        progress: Progress,
        own_light: Callable[[slice], OwnLight],
        packets: float,
        share: Share,
    ) -> TracedField:
        gas, star, bins = self.gas, progress.photosphere, self.bins(progress)
        source = make_source(*star.spectrum(), star.radius, importance=self.importance(progress))
        below = np.interp(bins.edges[:-1], source.frequency, source.below)
        return traced_field(
            gas,
            bins,
            self._first_traced(progress),
            own_light,
            star,
            self._grid.geometry(gas.model, star.radius),
            self._volumes,
            packets * np.maximum(1 - below, 0.0),
            [self._seed, progress.done],
            share,
        )

    def _tracing(
        self, state: PlasmaState, star: Photosphere, bins: FieldBins, packets: float
    ) -> dict[str, np.ndarray]:
        """For the next iteration. The first traces nothing: from the thin start, packets darken
        the gas behind a thick edge at once, where chords would move the front cell by cell.
        """
        gas = self.gas
        if not (self._switches.own_light and self._groups):
            return {}
        thin = thin_bins(gas, gas.populations(state), bins, self._groups)
        per_packet = star.luminosity / packets / self._volumes[gas.rows]
        first = first_traced_bin(gas, bins, self._own_light(state, bins), thin, per_packet, packets)
        return {"first_traced": np.array([first])}

    def _first_traced(self, progress: Progress) -> int:
        """The bin from which on the gas's light is traced. Once chosen, it stays."""
        return int(progress.memory.get("first_traced", [len(self.bins(progress).centre)])[0])

    def _solver(self, bins: FieldBins) -> Solver:
        coldest = self._plasma.min_temperature if self._plasma.thermal_balance else None
        return Solver(self.gas.network, bins, self._switches, coldest)

    def _task(
        self, state: PlasmaState, star: Photosphere, incident: Incident, trial: CellState
    ) -> Task:
        gas = self.gas
        return Task(gas.cells, gas.nebular_totals(state), incident, self._direct_use(star), trial)

    def _with_diagnostics(
        self, state: PlasmaState, field: np.ndarray, packet_luminosity: float, gain: np.ndarray
    ) -> PlasmaState:
        rows, measured = (
            self.gas.rows,
            field_tally.DiluteField.of(field, self._volumes, packet_luminosity),
        )
        t_rad, dilution = np.array(state.t_rad, float), np.array(state.dilution, float)
        t_rad[rows] += gain * (measured.t_rad - t_rad)[rows]
        dilution[rows] += gain * (measured.dilution - dilution)[rows]
        return replace(state, t_rad=t_rad, dilution=dilution)

    def _own_light(self, state: PlasmaState, bins: FieldBins) -> Callable[[slice], OwnLight]:
        """For some of the solved cells at a time."""
        gas, switches = self.gas, self._switches
        chord = gas.cells.chord * gas.cells.filling * switches.own_light
        whole = (gas.populations(state), gas.nebular_totals(state))

        def own_light(rows: slice) -> OwnLight:
            trial, others = jax.tree.map(itemgetter(rows), whole)
            return OwnLight.of(gas.network, bins, trial, others, chord[rows], switches.free_free)

        return own_light

    def bins(self, progress: Progress) -> FieldBins:
        if self._bins is None:
            gas, star, edges = self.gas, progress.photosphere, progress.memory.get("edges")
            self._bins = make_bins(
                gas.network,
                gas.atoms,
                self._bin_count if edges is None else edges,
                star.temperature,
                star.spectrum()[0][-1],
                self._speed,
            )
        return self._bins

    def _direct_use(self, star: Photosphere) -> np.ndarray:
        """Per cell, as `LineLight.of` takes it."""
        gas, choice = self.gas, self._plasma.line_estimator
        values = len(self._volumes) * len(gas.atoms.lines.frequency)
        too_many = choice == "auto" and values > _MOST_DIRECT_VALUES
        if choice == "binned" or too_many or not (self._has_lines and len(gas.network.line_index)):
            return np.zeros(len(gas.rows))
        if choice == "direct":
            return np.full(len(gas.rows), np.inf)
        # Bins cannot follow a photosphere's own lines, nor more lines than there are bins.
        crowded = len(gas.network.line_index) > self._bin_count
        return (~gas.cells.expands | (star.table_share is not None) | crowded).astype(float)


def _stored(incident: Incident) -> dict[str, np.ndarray]:
    return {name: values for name, values in vars(incident).items() if values is not None}


def _incident(memory: dict[str, np.ndarray]) -> Incident:
    return Incident(**{f.name: memory[f.name] for f in fields(Incident) if f.name in memory})
