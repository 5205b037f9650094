"""The choices of grid: how a packet finds the model cell that it is in."""

import logging
from dataclasses import dataclass, fields
from pathlib import Path
from typing import TYPE_CHECKING, Any

from mcwind_jax import limits
from mcwind_jax.model.model import Model
from mcwind_jax.parameters import Settings, parameter

if TYPE_CHECKING:
    from mcwind_jax.grid.grid import Grid

logger = logging.getLogger(__name__)

Cells = int | tuple[int, int, int]


def cells_parameter(default: int) -> Any:
    return parameter(default, "Base cells per axis: one number, or three.", minimum=1, maximum=4096)


def points_parameter(default: int) -> Any:
    return parameter(
        default,
        "Random points on a 1D or 2D model's surfaces, which decide where cells are divided. "
        "A 3D model uses its own points.",
        minimum=0,
        maximum=20_000_000,
    )


@dataclass(frozen=True, kw_only=True)
class GridSettings(Settings):
    """The base of the grid options. Each implements `_make`."""

    section = "grid"

    path: Path | None = parameter(
        None, "A saved grid of this model. If the file does not exist, the grid is saved there."
    )

    def build(self, model: Model) -> "Grid":
        from mcwind_jax.grid.quality import report
        from mcwind_jax.grid.saving import load_grid, save_grid

        if self.path is not None and self.path.exists():
            grid = load_grid(self.path).reused_for(model, self.path)
            if grid.description != self.describe():
                logger.warning(
                    f"{self.path} holds {grid.description}, which is used in place of "
                    f"{self.describe()}. Name a new grid.path to build that."
                )
        else:
            grid = self._make(model)
            if self.path is not None:
                save_grid(grid, self.path)
        report(grid)
        return grid

    def describe(self) -> str:
        """As it is typed on the command line."""
        values = {field.name: getattr(self, field.name) for field in fields(self)}
        keys = [
            f"grid.{name}={list(value) if isinstance(value, tuple) else value}".replace(" ", "")
            for name, value in values.items()
            if value is not None and name != "path"
        ]
        return " ".join([f"grid={type(self).__name__.lower()}", *keys])

    def _make(self, model: Model) -> "Grid":
        raise NotImplementedError


@dataclass(frozen=True, kw_only=True)
class Direct(GridSettings):
    """Looks the model's own cells up, and so resolves every model."""

    def _make(self, model: Model) -> "Grid":
        from mcwind_jax.grid.building import direct_grid

        return direct_grid(model, self.describe())


@dataclass(frozen=True, kw_only=True)
class Regular(GridSettings):
    """The paper's Cartesian grid. Each cell takes the model cell at its centre."""

    cells: Cells = cells_parameter(150)
    half_width: float | None = parameter(
        None,
        "The box reaches this far from the centre; by default just around the model. "
        "Outside it is vacuum.",
        unit="cm",
        above=0,
        maximum=1e30,
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        x, y, z = self.shape
        remedy = "Lower grid.cells, or use grid=direct."
        limits.check_limit("Grid cells", x * y * z, limits.GRID_CELLS, remedy)

    @property
    def shape(self) -> tuple[int, int, int]:
        return self.cells if isinstance(self.cells, tuple) else (self.cells,) * 3

    def _make(self, model: Model) -> "Grid":
        from mcwind_jax.grid.building import base_edges, regular_grid

        return regular_grid(model, base_edges(model, self.shape, self.half_width), self.describe())


@dataclass(frozen=True, kw_only=True)
class Octree(Regular):
    """The paper's octgrid: a cell with more than one point is halved along each axis, in turn."""

    cells: Cells = cells_parameter(10)
    virtual_points: int = points_parameter(1_000_000)
    min_width: float | None = parameter(
        None,
        "No cell is made narrower than this; by default 1/1024 of a base cell.",
        unit="cm",
        above=0,
    )

    def _make(self, model: Model) -> "Grid":
        from mcwind_jax.grid.building import base_edges, octree_grid
        from mcwind_jax.grid.points import refining_points

        edges = base_edges(model, self.shape, self.half_width)
        points = refining_points(model, self.virtual_points)
        return octree_grid(model, edges, points, self.min_width, self.describe())


@dataclass(frozen=True, kw_only=True)
class Subgrid(Regular):
    """The paper's one-level subgrid: a cell with n points gets ⌈∛n⌉ cells along each axis."""

    cells: Cells = cells_parameter(50)
    virtual_points: int = points_parameter(100_000)

    def _make(self, model: Model) -> "Grid":
        from mcwind_jax.grid.building import base_edges, subgrid_grid
        from mcwind_jax.grid.points import refining_points

        edges = base_edges(model, self.shape, self.half_width)
        points = refining_points(model, self.virtual_points)
        return subgrid_grid(model, edges, points, self.describe())
