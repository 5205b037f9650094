import logging
import re
from dataclasses import replace
from functools import cache

import jax
import numpy as np
import pytest
from matplotlib.image import imread

from mcwind_jax.errors import InputError
from mcwind_jax.grid.settings import Direct, Octree, Regular, Subgrid
from mcwind_jax.grid.slice_plots import plot_grid, plot_model
from mcwind_jax.model.analytic.clump_shell import ClumpShell
from mcwind_jax.model.analytic.winds import BetaWind
from mcwind_jax.model.model import Model
from mcwind_jax.transport.flow import Homologous
from mcwind_jax.transport.vector import Vector
from tests import models
from tests.models import MESHES, R

GRIDS = {
    "direct": Direct(),
    "regular": Regular(cells=(7, 10, 13)),
    "small_box": Regular(cells=9, half_width=2 * R),
    "octree": Octree(cells=(2, 3, 4), virtual_points=3000),
    "subgrid": Subgrid(cells=(5, 4, 3), virtual_points=3000),
}


@cache
def model_on(name):
    mesh = MESHES[name]()
    density = np.random.default_rng(0).uniform(1e-14, 1e-13, mesh.count)
    return Model(mesh, Homologous(1e4), density, 1e4, r_min=0.8 * R, r_max=3.7 * R)


@pytest.mark.parametrize("mesh", ["shells", "half_ring", "polar", "box", "cloud"])
@pytest.mark.parametrize("kind", GRIDS)
def test_a_grid_knows_its_volumes_bounds_and_walls(kind, mesh):
    grid = GRIDS[kind].build(model_on(mesh))
    models.assert_volumes_and_bounds(grid.finder, grid.volumes, grid.nearest, grid.farthest)
    models.assert_walls_bound_cells(grid.finder)
    models.assert_clearance_is_free(grid.finder)


@pytest.mark.parametrize("kind", ["regular", "octree", "subgrid"])
def test_the_wind_has_no_holes_and_the_kernel_agrees_with_the_host(kind):
    model = model_on("shells")
    grid = GRIDS[kind].build(model)
    assert grid.volumes.sum() == pytest.approx(model.volumes().sum(), rel=1e-9)
    position = Vector.of(np.vstack([models.points_in_ball(4 * R, 999), [1e30, -1e30, 0]]))
    found = jax.jit(lambda finder, p: finder.cell(p))(grid.finder, position)
    np.testing.assert_array_equal(found, grid.finder.cell(position))


@pytest.mark.parametrize("kind", ["regular", "octree", "subgrid"])
def test_rays_along_walls_edges_and_corners_cross_the_whole_wind(kind):
    model = model_on("shells")
    ways = np.array([[0.0, 0, 1], [-1, 0, 0], [1, 1, 0], [1, 1, 1], [-1, 1, -1]])
    ways /= np.linalg.norm(ways, axis=1, keepdims=True)
    finder = GRIDS[kind].build(model).finder
    length, _ = models.walk(finder, np.ones(model.mesh.count), model.r_min * ways, ways)
    np.testing.assert_allclose(length, 2.9 * R, rtol=1e-8)


def test_an_octree_parts_every_pair_of_points_down_to_its_least_width():
    model = replace(model_on("cloud"), r_min=None, r_max=None)
    grid = Octree(cells=2).build(model)
    corners = np.column_stack([low for low, _ in grid.finder.bounds(Vector.of(model.mesh.points))])
    assert len(np.unique(corners, axis=0)) == model.mesh.count
    coarse = Octree(cells=2, min_width=0.6 * R).build(model).finder
    low, high = coarse.bounds(Vector.of(0.99 * model.mesh.points))[0]
    assert 0.6 * R <= (high - low).min() < 1.2 * R


def test_a_regular_grid_with_the_cells_of_a_box_is_exact():
    model = replace(model_on("partial"), r_max=None)
    grid = Regular(cells=6).build(model)
    np.testing.assert_allclose(grid.volumes, model.volumes(), rtol=1e-9)


# Computed apart from this code, for the 68 cells that the paper's parameters give.
@pytest.mark.parametrize(
    ("cells", "chi", "covering"),
    [
        (5, 2.509, 8.8),
        (10, 1.327, 19.1),
        (20, 4.832, 30.9),
        (50, 1.236, 55.9),
        (100, 0.366, 100),
        (150, 0.155, 100),
    ],
)
def test_regular_grids_on_the_clump(cells, chi, covering):
    quality = Regular(cells=cells).build(ClumpShell().read()).quality
    assert quality["cells"] == cells**3
    assert quality["chi_rms"] == pytest.approx(chi, abs=5e-4)
    assert quality["covering_percent"] == pytest.approx(covering, abs=0.05)


@pytest.mark.parametrize(
    ("grid", "chi", "subcells"), [(Octree(), 0.08, 4.3e6), (Subgrid(), 0.2, 1.63e5)]
)
def test_adaptive_grids_resolve_the_clump(grid, chi, subcells, caplog):
    quality = grid.build(ClumpShell().read()).quality
    assert quality["chi_rms"] < chi and quality["covering_percent"] == 100
    assert quality["subcells"] == pytest.approx(subcells, rel=0.03)
    assert "lost" not in caplog.text


def test_a_steep_wind_on_32_cells_is_warned_of(caplog):
    caplog.set_level(logging.INFO)
    quality = Regular(cells=32).build(BetaWind().read()).quality
    assert abs(quality["radial_depth_after"] / quality["radial_depth_before"] - 1) > 0.2
    assert re.search("Before and after mapping: mass .* depth", caplog.text)
    assert re.search("lost .* radial depth .* grid=direct.* raise grid.cells", caplog.text)


def test_a_box_smaller_than_the_model_is_warned_of(caplog):
    model = replace(model_on("shells"), density=1e-14)
    quality = GRIDS["small_box"].build(model).quality
    assert quality["mass_after"] == pytest.approx(1e-14 * R**3 * (64 - 4 * np.pi / 3 * 0.8**3))
    assert re.search("lost .* mass .* leave out grid.half_width", caplog.text)


@pytest.mark.parametrize("kind", ["direct", "regular", "octree", "subgrid"])
def test_a_saved_grid_is_used_again_and_refused_for_another_model(kind, tmp_path):
    model, settings = model_on("polar"), replace(GRIDS[kind], path=tmp_path / "saved.grid")
    built, written = settings.build(model), settings.path.read_bytes()
    loaded = Direct(path=settings.path).build(model)
    points = models.points_in_ball(4 * R, 2000)
    np.testing.assert_array_equal(*(models.cells_at(g.finder, points) for g in (built, loaded)))
    assert jax.tree.structure(loaded.finder) == jax.tree.structure(built.finder)
    assert loaded.quality == built.quality
    for other in (model_on("shells"), replace(model, r_min=R), replace(model, density=1e-14)):
        with pytest.raises(InputError, match=r"saved\.grid: .* another model"):
            settings.build(other)
    assert settings.path.read_bytes() == written


def test_a_damaged_grid_is_refused_and_left_alone(tmp_path):
    settings = replace(GRIDS["subgrid"], path=tmp_path / "saved.grid")
    settings.build(model_on("shells"))
    good = settings.path.read_bytes()
    middle = len(good) // 2
    for bad in (
        b"",
        b"r,v\n1,2\n",
        good[:middle],
        good[:middle] + b"\xff" * 500 + good[middle + 500 :],
    ):
        settings.path.write_bytes(bad)
        with pytest.raises(InputError, match="not a saved grid"):
            settings.build(model_on("shells"))
        assert settings.path.read_bytes() == bad


@pytest.mark.parametrize(
    "keys", [{"cells": 2000}, {"cells": 0}, {"cells": [5, 5]}, {"virtual_points": 1e12}]
)
def test_impossible_grids_are_refused_before_they_are_built(keys):
    with pytest.raises(InputError, match=r"grid\.(cells|virtual_points)"):
        Octree(**keys)


@pytest.mark.parametrize(("mesh", "density"), [("shells", 0.0), ("half_ring", 1e-14)])
def test_a_model_and_its_grid_are_plotted(mesh, density, tmp_path):
    model = replace(model_on(mesh), density=density)
    plot_model(model, tmp_path / "model.png")
    plot_grid(GRIDS["octree"].build(model), model, tmp_path / "grid.png")
    assert imread(tmp_path / "model.png").std() > 0
    slice_is_coloured = imread(tmp_path / "grid.png")[100:600, 850:1350, :3].mean() < 0.9
    assert slice_is_coloured == (density > 0)
