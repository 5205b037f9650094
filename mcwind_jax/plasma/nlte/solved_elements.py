"""Which elements and cells are in statistical equilibrium, and how they join the whole state.

The other elements are nebular (Mazzali & Lucy 1993), and add their electrons.
"""

import copy
from dataclasses import dataclass

import jax
import numpy as np

from mcwind_jax.atomic.data import AtomicData
from mcwind_jax.errors import InputError
from mcwind_jax.limits import TABLE_BYTES, check_limit
from mcwind_jax.model.model import Model
from mcwind_jax.plasma.ionisation import element_of_ion, nuclei_density
from mcwind_jax.plasma.modes import Field, Nebular
from mcwind_jax.plasma.nlte.cell_data import CellData, CellState, NebularElements
from mcwind_jax.plasma.nlte.field_bins import FieldBins
from mcwind_jax.plasma.nlte.network import Network, solvable_elements
from mcwind_jax.plasma.nlte.solver import Solution
from mcwind_jax.plasma.state import PlasmaState, Radiation

# An element's macro-atom takes levels³ operations per cell.
_MOST_LEVELS = 2000


def choose_elements(wanted: tuple[str, ...] | None, atoms: AtomicData) -> list[str]:
    solvable = solvable_elements(atoms)
    chosen = solvable if wanted is None else list(wanted)
    lacking = [name for name in chosen if name not in solvable]
    if lacking or not chosen:
        names = ", ".join(lacking) or "any element"
        key = "plasma=nlte" if wanted is None else "plasma.elements"
        raise InputError(
            f"{key}: cannot solve {names}. An element must be in the model, and its atomic data "
            f"({atoms.source}) need a photoionisation cross-section for every ground level. "
            "Add the built-in H and He with atomic.builtin=[H,He], or choose plasma=nebular."
        )
    return chosen


@dataclass(frozen=True)
class SolvedGas:
    """The solver takes the cells that hold gas and can be reached, and the solved elements."""

    model: Model
    atoms: AtomicData
    network: Network
    elements: list[str]
    rows: np.ndarray
    cells: CellData

    @staticmethod
    def of(
        model: Model, atoms: AtomicData, volumes: np.ndarray, elements: list[str]
    ) -> "SolvedGas":
        network = Network.of(atoms, elements)
        check_limit(
            "Levels of one element for plasma=nlte",
            int(network.membership.sum(axis=0).max()),
            _MOST_LEVELS,
            "Lower atomic.max_n, or leave that element out of plasma.elements.",
        )
        per_cell = len(atoms.levels.ion) + len(network.line_index) + 2 * len(network.edge_solved)
        check_limit(
            "Bytes of NLTE populations and rates",
            8.0 * len(volumes) * per_cell,
            TABLE_BYTES / 4,
            "Use a model with fewer cells, lower atomic.max_n, or leave the metals nebular with "
            "plasma.elements=[H,He].",
        )
        nuclei = nuclei_density(model, atoms.ions)[:, np.isin(atoms.elements, elements)]
        rows = np.flatnonzero((model.density > 0) & (volumes > 0))
        if not len(rows):
            raise InputError(
                "plasma=nlte: the model holds no gas between its cuts. Choose plasma=lte."
            )
        cells = jax.tree.map(lambda values: values[rows], CellData.of(model, nuclei, volumes))
        return SolvedGas(model, atoms, network, elements, rows, cells)

    @property
    def nebular_elements(self) -> list[str]:
        return [name for name in self.atoms.elements if name not in self.elements]

    @property
    def solved_ions(self) -> np.ndarray:
        """Whether each ion belongs to a solved element, be it left out or not."""
        return np.isin(self.atoms.elements, self.elements)[element_of_ion(self.atoms.ions)]

    def edges_of(self, rank: int) -> np.ndarray:
        """The edges of the solved ions' ground levels for rank 0, of their next ones for 1."""
        level = self.network.continua.level
        ranks = level - self.atoms.ground_level[self.atoms.levels.ion[level]]
        return np.flatnonzero((ranks == rank) & (self.network.edge_solved > 0))

    def edge_depths(self, gas: CellState, volumes: np.ndarray) -> np.ndarray:
        """The mean radial depth of the solved ground levels, at the threshold of each."""
        continua, edges, model = self.network.continua, self.edges_of(0), self.model
        radii = np.maximum(model.radii(), model.r_min)[self.rows]
        length = self.cells.filling * volumes[self.rows] / (4 * np.pi * radii**2)
        columns = length @ gas.levels[:, self.network.edge_ends[0, edges]]
        nodes = np.searchsorted(-continua.frequency, -continua.threshold[edges])
        return columns @ continua.cross_section[np.ix_(edges, nodes)]

    def resonance_lines(self, count: int) -> np.ndarray:
        """Among the solved lines, this many of the strongest from each ground level."""
        lines = self.network.lines
        order = np.argsort(-lines.strength, kind="stable")
        return np.concatenate(
            [order[lines.lower[order] == ground][:count] for ground in self.atoms.ground_level]
        )

    def populations(self, state: PlasmaState) -> CellState:
        levels = state.levels(self.atoms, self.rows)[:, self.network.levels]
        electrons = np.maximum(state.electron_density[self.rows], 1e-100)
        return CellState(levels, electrons, state.temperature[self.rows])

    def ionised(self, state: PlasmaState) -> CellState:
        """Every element in its highest ion: gas that hides no light from itself."""
        network, member = self.network, self.network.membership
        top = np.argmax(member * (network.charge[:, None] + 1), axis=0)
        levels = np.zeros((len(self.rows), len(member)))
        levels[:, top] = self.cells.nuclei
        electrons = levels @ network.charge + self.nebular_totals(state).electrons + 1e-100
        return CellState(levels, electrons, state.temperature[self.rows])

    def nebular_totals(self, state: PlasmaState) -> NebularElements:
        ions, charge = state.ion_density[self.rows] * ~self.solved_ions, self.atoms.ions.charge
        return NebularElements(ions.sum(axis=1), ions @ charge, ions @ charge**2)

    def with_nebular_elements(self, state: PlasmaState, nebular: Nebular) -> PlasmaState:
        """The elements that are not solved, brought up to the state's T_rad, W and n_e."""
        if not self.nebular_elements:
            return state
        field = Field(state.temperature, state.t_rad, state.dilution)
        # A copy that skips the model's checks, whose notices were given once.
        model = copy.copy(self.model)
        object.__setattr__(model, "electron_density", state.electron_density)
        return nebular.in_field(model, self.atoms, field)

    def merged(self, state: PlasmaState, solution: Solution, bins: FieldBins) -> PlasmaState:
        """Cells and elements that were not solved keep what they have in `state`."""
        atoms, network, rows, gas = self.atoms, self.network, self.rows, solution.gas
        levels = np.array(state.levels(atoms))
        levels[np.ix_(rows, self.solved_ions[atoms.levels.ion])] = 0.0
        levels[np.ix_(rows, network.levels)] = gas.levels

        def everywhere(solved: np.ndarray, elsewhere: np.ndarray | float = 0.0) -> np.ndarray:
            if len(solved) == len(levels):
                return solved
            whole = np.empty((len(levels), *solved.shape[1:]), solved.dtype)
            whole[...] = elsewhere
            whole[rows] = solved
            return whole

        intensity, column = solution.line_intensity, None
        if len(network.line_index) < len(atoms.lines.frequency):
            # The lines of nebular elements read the bin that they lie in.
            column = np.searchsorted(bins.edges[1:-1], atoms.lines.frequency) + intensity.shape[1]
            column[network.line_index] = np.arange(intensity.shape[1])
            intensity = np.concatenate([intensity, solution.intensity], axis=1)
        return PlasmaState(
            temperature=everywhere(gas.temperature, state.temperature),
            t_rad=state.t_rad,
            dilution=state.dilution,
            electron_density=everywhere(gas.electrons, state.electron_density),
            ion_density=np.add.reduceat(levels, atoms.ground_level, axis=1),
            level_density=levels,
            radiation=Radiation(
                everywhere(intensity),
                everywhere(solution.photoionisation),
                everywhere(solution.stimulation),
                column,
            ),
        )
