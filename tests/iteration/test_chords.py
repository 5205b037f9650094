"""The formal solution along chords, against closed forms and against a well-sampled 1D wind."""

from itertools import pairwise

import numpy as np
import pytest
from scipy.integrate import quad

import mcwind_jax as mc
from mcwind_jax.iteration import thick_continuum
from mcwind_jax.iteration.chords import trace_chords
from mcwind_jax.runtime.ranks import in_turn

SHELLS, RADIUS = 12, 1e12
# Per stellar radius: thin, and thick in every cell.
OPACITY = np.array([1.0, 300.0]) / RADIUS
SOURCE = 7e20


@pytest.fixture(scope="module")
def uniform():
    """Gas of one opacity and source function, from the star to four radii; means by shell."""
    source = mc.ClumpedWind(radius=RADIUS, extent=4, shells=SHELLS, latitudes=6, longitudes=8)
    model = source.read()
    opacity = np.vstack([np.tile(OPACITY, (model.mesh.count, 1)), [0, 0]])
    geometry = mc.Direct().build(model).geometry(model, RADIUS)
    light = trace_chords(geometry, model.radii(), 3, opacity, SOURCE * opacity, [1], in_turn)
    by_shell = {name: part[:-1].reshape(SHELLS, 48, -1) for name, part in vars(light).items()}
    return model.mesh.edges[0] / RADIUS, by_shell


def test_deep_in_thick_gas_the_light_is_the_source_function(uniform):
    entering = uniform[1]["entering"][..., 1]
    np.testing.assert_allclose(entering[2:-1], SOURCE, rtol=1e-3)
    # Through its outer wall, the last shell gets no light.
    assert 0.4 < entering[-1].mean() / SOURCE < 0.85


def test_starlight_is_dimmed_along_each_path_from_the_disc(uniform):
    def transmitted(r, opacity):
        edge = np.sqrt(1 - r**-2)

        def along(mu):
            return np.exp(-opacity * (r * mu - np.sqrt(max(1 - r**2 * (1 - mu**2), 0))))

        return r**2 * quad(along, edge, 1)[0]

    def expected(opacity):
        light = [
            [quad(transmitted, low, high, (k,))[0] for k in (opacity, 0)]
            for low, high in pairwise(edges)
        ]
        return np.divide(*np.transpose(light))

    edges, found = uniform[0], uniform[1]["transmitted"][..., 0].mean(axis=1)
    np.testing.assert_allclose(found, expected(1.0), rtol=0.02)
    assert not np.allclose(found, expected(1.05), rtol=0.02)


@pytest.mark.validation
def test_behind_a_thick_edge_a_3d_grid_has_the_helium_of_shells(monkeypatch):
    """Each shell gets 300 times the packets of a cell. Left to packets, the cells are too dark."""
    wind = {"mass_loss_rate": "1e-5 Msun/yr", "v_base": "100 km/s", "shells": 24}
    wind |= {"temperature": 3e4, "abundances": {"H": 0.72, "He": 0.28}}

    def helium(model, packets):
        keys = {"star": mc.Star(temperature=4e4), "plasma": mc.NLTE(), "packets": 100}
        result = mc.Simulation(model=model, iteration_packets=packets, **keys).run()
        assert result.summary["iterations"]["converged"]
        return np.log10(result.populations("He_II")[:, 0].value).reshape(24, -1).mean(axis=1)

    shells = helium(mc.BetaWind(**wind), 4e5)
    grid = mc.ClumpedWind(**wind, clumps=0, latitudes=8, longitudes=12)
    traced = helium(grid, 1e5) - shells
    monkeypatch.setattr(thick_continuum, "_MOST_SHARE", 0.0)
    counted = helium(grid, 1e5) - shells
    print(f"He II less that in 1D, in dex: {traced.round(2)} traced, {counted.round(2)} counted")
    assert np.abs(traced).max() < 0.3 < 0.5 < np.abs(counted).max()
