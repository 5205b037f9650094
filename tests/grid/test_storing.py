"""Every mesh, flow and finder comes back from a run's store as it went in."""

import json

import jax
import numpy as np
import pytest

from mcwind_jax.grid.grid import fingerprint
from mcwind_jax.grid.settings import Direct, Octree, Regular, Subgrid
from mcwind_jax.model.analytic.winds import RotatingWind
from mcwind_jax.model.arrays import model_from_arrays
from mcwind_jax.model.flows import flow_from_cells
from mcwind_jax.model.model import Model
from mcwind_jax.store.encoding import Encoder, decode
from tests import models
from tests.models import KM, MESHES, R


def assert_comes_back(model, grid):
    encoder = Encoder()
    text = json.dumps(encoder.encode((model, grid), ""))
    stored_model, stored_grid = decode(json.loads(text), lambda part: encoder.arrays[part["array"]])
    before, after = (model.flow, grid.finder), (stored_model.flow, stored_grid.finder)
    assert jax.tree.structure(after) == jax.tree.structure(before)
    jax.tree.map(np.testing.assert_array_equal, after, before)
    assert fingerprint(stored_model) == grid.fingerprint


@pytest.mark.parametrize("name", ["shells", "box", "half_ring", "wedge", "half_cloud", "partial"])
def test_a_table_on_its_own_cells(name):
    mesh = MESHES[name]()
    flow = flow_from_cells(mesh, np.random.default_rng(0).normal(0, 100 * KM, (mesh.count, 3)))
    model = Model(mesh, flow, 1e-14)
    assert_comes_back(model, Direct().build(model))


@pytest.mark.parametrize(
    "grid", [Regular(cells=9), Octree(virtual_points=500), Subgrid(cells=4, virtual_points=500)]
)
def test_an_analytic_wind_on_a_cartesian_grid(grid):
    model = RotatingWind(shells=5, latitudes=3).read()
    assert_comes_back(model, grid.build(model))


@pytest.mark.parametrize(
    "velocity", [lambda p: p * [1e-5, 2e-5, 0], lambda p: models.beta_velocity(p) + 10 * KM]
)
def test_a_fitted_flow(velocity):
    points = models.cell_centres(*[(-3 * R, 3 * R, 12)] * 3)
    model = model_from_arrays(models.table_at(points, velocity, lambda _: 1e-14))
    assert_comes_back(model, Direct().build(model))
