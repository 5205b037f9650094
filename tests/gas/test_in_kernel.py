"""Whole runs with every process on. They share their shapes, and so one compiled kernel."""

from dataclasses import replace

import numpy as np
import pytest

from mcwind_jax import Simulation
from mcwind_jax.atomic.source import Atoms
from mcwind_jax.constants import ATOMIC_MASS
from mcwind_jax.errors import InputError
from mcwind_jax.model.mesh import Shells
from mcwind_jax.model.model import Model
from mcwind_jax.plasma.given import Given
from mcwind_jax.plasma.modes import Nebular
from mcwind_jax.recording.settings import Spectrum
from mcwind_jax.star.settings import Star
from mcwind_jax.transport.flow import Homologous
from tests.plasma.helpers import EVERYTHING, planck, start

RADIUS = 1e12


def simulation(density, temperature, edges, speed, **changes):
    model = Model(
        Shells(RADIUS * np.array(edges)),
        Homologous(RADIUS * edges[-1] / speed),
        np.array(density),
        temperature=temperature,
        mass_fractions={"H": 1.0},
    )
    settings = {
        "star": Star(temperature=4e4, radius=RADIUS),
        "atomic": Atoms(max_n=3),
        "transport": EVERYTHING,
        "spectrum": Spectrum(min=400, max=800, bins=8),
        "packets": 20_000,
        "threads": 1,
    }
    return Simulation(model=model, **settings | changes)


def wind(**changes):
    density, temperature = [3e-13, 1e-13, 0, 1e-14], np.array([2e4, 1e7, 1e4, 100])
    return simulation(density, temperature, [1, 2, 3, 4, 5], 3e8, **changes)


def test_a_cold_shell_transmits_the_lyman_continuum():
    column, star = 5e17, Star(temperature=4e4, radius=RADIUS, band=(400, 800))
    density = column * 1.00794 * ATOMIC_MASS / (4 * RADIUS)
    edges = [100, 101, 102, 103, 104]
    spectrum = simulation([density] * 4, 1e3, edges, 1e6, star=star, packets=400_000).run().spectrum

    low, high = (np.asarray(spectrum[name].value) for name in ("wavelength_low", "wavelength_high"))
    wavelength = low[:, None] + (high - low)[:, None] * np.linspace(0.005, 0.995, 100)
    light = planck(2.99792458e18 / wavelength, 4e4) * 2.99792458e18 / wavelength**2
    light *= 4 * np.pi**2 * RADIUS**2 * (high - low)[:, None]
    inverse = 1 / np.sqrt(911.753 / wavelength - 1)
    shape = np.exp(4 - 4 * inverse * np.arctan(1 / inverse)) / -np.expm1(-2 * np.pi * inverse)
    depth = column * 6.304e-18 * shape * (wavelength / 911.753) ** 4

    def misfit(factor):
        expected = (light * np.exp(-factor * depth)).mean(axis=1)
        return (spectrum["luminosity"].value - expected) / spectrum["luminosity_error"].value

    assert np.abs(misfit(1.0)).max() < 4
    assert misfit(1.01).sum() > 0 > misfit(0.99).sum()


@pytest.mark.parametrize("limit", [1_000_000, 3])
def test_the_energy_budget_closes(limit):
    result = wind(transport=replace(EVERYTHING, max_interactions=limit)).run()
    budget = result.snapshot.tallies["budget"]
    assert budget[1:].sum() == pytest.approx(budget[0], rel=1e-11)
    assert np.isfinite(result.spectrum["luminosity"]).all()
    *_, destroyed, over_limit = result.snapshot.tallies["endings"]
    assert destroyed == 0 and (over_limit > 0) == (budget[3] > 0) == (limit == 3)


def test_an_earlier_run_gives_its_populations(tmp_path, caplog):
    first = wind(plasma=Nebular())
    first = replace(first, output=replace(first.output, plots=False))
    spectrum = first.run(tmp_path / "first").spectrum["luminosity"]
    given = Given(path=tmp_path / "first")
    np.testing.assert_allclose(wind(plasma=given).run().spectrum["luminosity"], spectrum, 1e-10)

    model, atoms = first.model, Atoms(max_n=3).load(["H"])
    denser = start(given, replace(model, density=2 * model.density), atoms)
    np.testing.assert_allclose(denser.levels(atoms), 2 * start(given, model, atoms).levels(atoms))
    assert "scaled to this model's" in caplog.text
    with pytest.raises(InputError, match="used other atomic data"):
        start(given, model, Atoms(max_n=4).load(["H"]))
    with pytest.raises(InputError, match="4 model cells, but this model has 1"):
        start(given, simulation([1e-14], 1e4, [1, 2], 1e8).model, atoms)
