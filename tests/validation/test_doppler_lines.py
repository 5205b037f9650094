"""Lines of finite width in winds, against small-step solutions and against Sobolev's limit."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import mcwind_jax as mc
from mcwind_jax.gas.macro_atom import set_up
from tests.transport.toys import chi_squared, noise_limit
from tests.validation import small_steps
from tests.validation.doublet_winds import (
    OUTER,
    RADIUS,
    SPEED,
    gas,
    normalised,
    rippled_wind,
    simulation,
)

validation = pytest.mark.validation

# Strength, width, ripple and split, as in doppler/README.md.
CASES = {
    "smooth_singlet": (1.5, 0.1, 0.0, 0.0),
    "saturated_doublet": (40.0, 0.1, 0.0, 0.22),
    "rippled_doublet": (3.0, 0.03, 0.2, 0.22),
}


def misfit(found, expected):
    (flux, error), (other, other_error) = found, expected
    return chi_squared(flux, other, np.hypot(error, other_error))


def reference(name):
    path = Path(__file__).parent / "doppler" / f"{name}.csv"
    return np.loadtxt(path, delimiter=",", skiprows=1)[:, 2:].T


@pytest.mark.parametrize("packets", [1e5, pytest.param(3e6, marks=validation)])
@pytest.mark.parametrize("name", CASES)
def test_the_reference_profiles(tmp_path, name, packets):
    *wind, split = CASES[name]
    result = simulation(tmp_path, rippled_wind(*wind), split, packets).run()
    print(f"χ²/n = {misfit(normalised(result), reference(name)):.2f}")
    assert misfit(normalised(result), reference(name)) < 1.7


def test_a_fifth_more_width_misses_the_reference(tmp_path):
    result = simulation(tmp_path, rippled_wind(40.0, 0.12, 0.0), 0.22, 1e5).run()
    assert misfit(normalised(result), reference("saturated_doublet")) > 5


@validation
def test_skipping_the_core_leaves_a_very_thick_doublet_as_it_is(tmp_path):
    wind = rippled_wind(300.0, 0.1, 0.0, shells=200)
    fewer, more = (
        tuple(normalised(simulation(tmp_path, wind, 0.22, 1e6, seed=n, core_scatterings=n).run()))
        for n in (16, 256)
    )
    print(f"χ²/n = {misfit(fewer, more):.2f}; summed flux {fewer[0].sum() / more[0].sum():.4f}")
    assert misfit(fewer, more) < noise_limit(64)


def swirling_velocity(point):
    """Slow at the equator, rotating, and with radial ripples that wind about the axis."""
    x, y, z = point
    r = np.sqrt(x**2 + y**2 + z**2)
    ripple = 1 + 0.25 * (x * np.sin(5 * np.log(r)) + y * np.cos(5 * np.log(r))) / r
    radial = np.maximum(1 - 0.95 / r, 0.01) * (0.6 + 0.3 * (z / r) ** 2) * ripple / r
    return np.array([radial * x - 0.3 * y / r**2, radial * y + 0.3 * x / r**2, radial * z])


def swirling_strength(point):
    x, _, z = point
    r = np.linalg.norm(point, axis=0)
    return 6 * (1 + 0.8 * x / r) * (1.3 - (z / r) ** 2) / r**2


@validation
def test_a_wind_in_three_dimensions_is_that_of_small_steps(tmp_path):
    edges = np.geomspace(1, OUTER, 121), np.linspace(0, np.pi, 33), np.linspace(0, 2 * np.pi, 49)
    r, theta, phi = np.meshgrid(*((x[1:] + x[:-1]) / 2 for x in edges), indexing="ij")
    up = np.array([np.sin(theta) * np.cos(phi), np.sin(theta) * np.sin(phi), np.cos(theta)])
    east = np.array([-np.sin(phi), np.cos(phi), 0 * phi])
    axes = {"v_r": up, "v_theta": np.cross(east, up, axis=0), "v_phi": east}
    flow = {name: (swirling_velocity(r * up) * axis).sum(0) * SPEED for name, axis in axes.items()}
    grid = {"r": edges[0] * RADIUS, "theta": edges[1], "phi": edges[2]}
    model = mc.model_from_arrays(grid | flow | gas(swirling_strength(r * up), 0.08))
    observer = mc.Observer(inclination=90, azimuth=0)
    result = simulation(tmp_path, model, 0.22, 1e6, observers=[observer]).run()

    packets, cone = 1_500_000, 0.9
    shifts, direction = small_steps.escaping_light(
        swirling_velocity, swirling_strength, 0.08, 0.22, packets
    )
    seen = tuple(normalised(result, result.observers[0]))
    near, opposite = (
        small_steps.flux(shifts[side * direction[0] > cone], packets, (1 - cone) / 2)
        for side in (1, -1)
    )
    mean = misfit(normalised(result), small_steps.flux(shifts, packets))
    print(f"χ²/n = {mean:.2f} over all directions, and {misfit(seen, near):.2f} for one")
    assert mean < 1.7 and misfit(seen, near) < 1.7 < misfit(seen, opposite)


def against_sobolev(sobolev, packets):
    """χ²/n of a run with Doppler lines against one with Sobolev's, and the limit of noise."""
    doppler = replace(sobolev.transport, line_profile="doppler")
    spectra = (
        replace(sobolev, packets=2 * packets).run().columns(),
        replace(sobolev, packets=packets, transport=doppler, seed=2).run().columns(),
    )
    lit = spectra[1]["packets"] > 25
    pairs = [(one["luminosity"][lit], one["luminosity_error"][lit]) for one in spectra]
    print(f"χ²/n = {misfit(*pairs):.2f} (n = {lit.sum()})")
    return misfit(*pairs), noise_limit(lit.sum())


@pytest.mark.parametrize(
    ("mode", "relativity"),
    [
        pytest.param("scatter", "first_order", marks=validation),
        pytest.param("downbranch", "first_order", marks=validation),
        ("macroatom", "first_order"),
        pytest.param("macroatom", "full", marks=validation),
    ],
)
def test_narrow_lines_in_a_supernova_are_sobolevs(mode, relativity):
    supernova = mc.Simulation(
        model=mc.PowerLaw(time="13 day", abundances="paper"),
        star=mc.Star(temperature=14_700, frame="comoving"),
        atomic=mc.Atoms(max_n=5),
        transport=mc.Transport(electron_scattering=False, line_mode=mode, relativity=relativity),
        spectrum=mc.Spectrum(min=500, max=20_000, bins=200),
    )
    found, limit = against_sobolev(supernova, 2e6)
    assert found < limit


@validation
@pytest.mark.parametrize(
    ("mode", "walked"),
    [("scatter", False), ("downbranch", False), ("downbranch", True), ("macroatom", False)],
)
def test_narrow_lines_in_a_fast_wind_with_continua_are_sobolevs(monkeypatch, mode, walked):
    if walked:
        monkeypatch.setattr(set_up, "SOLVED_BYTES", 0)
    speeds = {"v_base": "1000 km/s", "v_terminal": "15000 km/s"}
    wind = mc.Simulation(
        model=mc.BetaWind(
            mass_loss_rate="1e-3 Msun/yr", abundances={"H": 0.7, "He": 0.3}, shells=20, **speeds
        ),
        plasma=mc.Nebular(),
        star=mc.Star(temperature=30_000),
        atomic=mc.Atoms(max_n=4),
        transport=mc.Transport(line_mode=mode, bound_free=True, free_free=True, collisions=True),
        spectrum=mc.Spectrum(min=200, max=20_000, bins=200),
    )
    found, limit = against_sobolev(wind, 2e5 if walked else 6e5)
    assert found < limit
