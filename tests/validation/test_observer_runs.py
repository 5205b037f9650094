"""Observers in whole runs: against the escaping packets, and against the scatter between seeds.

A run's observers share packets with its own spectrum, so each comparison is across seeds.
"""

from dataclasses import replace

import numpy as np
import pytest

from mcwind_jax.atomic.source import Atoms
from mcwind_jax.grid.settings import Regular
from mcwind_jax.model.analytic.power_law import PowerLaw
from mcwind_jax.model.analytic.winds import BetaWind, RotatingWind
from mcwind_jax.plasma.modes import GroundState, Nebular
from mcwind_jax.recording.settings import Spectrum
from mcwind_jax.simulation import Simulation
from mcwind_jax.star.settings import Star
from mcwind_jax.transport.settings import Transport

pytestmark = pytest.mark.validation

SEEDS = 30
# Along (0,0,1), (1,1,0) and (1,1,1).
SPECIAL = [(0.0, 0.0), (90.0, 45.0), (np.degrees(np.arctan(np.sqrt(2))), 45.0)]


def observers(directions):
    return [{"inclination": i, "azimuth": a} for i, a in directions]


def repeated(simulation):
    return [replace(simulation, seed=seed).run() for seed in range(SEEDS)]


def mean(tables, name="luminosity"):
    values, errors = (np.array([table[key] for table in tables]) for key in (name, f"{name}_error"))
    return values.mean(axis=0), np.linalg.norm(errors, axis=0) / len(tables)


def assert_equal_within_noise(one, other, label):
    residuals = (one[0] - other[0]) / np.hypot(one[1], other[1])
    chi2, offset = np.mean(residuals**2), residuals.sum() / np.sqrt(len(residuals))
    print(f"{label}: χ²/n = {chi2:.2f}, n = {len(residuals)}, offset {offset:+.1f}σ")
    assert chi2 < 1 + 3.5 * np.sqrt(2 / len(residuals))
    assert abs(offset) < 4


def scatter_over_error(tables, name):
    scatter = np.std([table[name] for table in tables], axis=0, ddof=1)
    ratio = np.sqrt(np.mean(scatter**2 / (mean(tables, name)[1] ** 2 * len(tables))))
    print(f"scatter / error of {name}: {ratio:.3f}")
    return ratio


HOT_WIND = Simulation(
    model=BetaWind(mass_loss_rate="2e-5 Msun/yr", v_base="150km/s", abundances="paper", shells=30),
    star=Star(temperature=35000, limb_darkening=0.6),
    atomic=Atoms(max_n=4),
    plasma=Nebular(),
    transport=Transport(bound_free=True, free_free=True, collisions=True, polarisation=True),
    spectrum=Spectrum(min=600, max=3000, bins=80),
    observers=observers(SPECIAL),
    packets=20_000,
    threads=1,
)


@pytest.fixture(scope="module")
def spherical():
    return repeated(HOT_WIND)


@pytest.mark.parametrize("observer", range(3))
def test_every_observer_of_a_sphere_sees_the_average(spherical, observer):
    origins = spherical[0].origins
    assert {"electrons", "free_free", "H_I_lines", "H_I_recombination"} <= set(origins.colnames)
    seen = [result.columns(observer) for result in spherical[::2]]
    average = mean([result.columns() for result in spherical[1::2]])
    assert_equal_within_noise(mean(seen), average, "observer and average")
    for name in "qu":
        assert_equal_within_noise(mean(seen, name), (0, 0), name)
    with pytest.raises(AssertionError):
        assert_equal_within_noise(mean(seen), (1.02 * average[0], average[1]), "2% off")


@pytest.mark.parametrize("name", ["luminosity", "q", "u"])
def test_error_bars_equal_the_scatter_between_seeds(spherical, name):
    for observer in (0, 1, 2, None) if name == "luminosity" else (0, 1, 2):
        tables = [result.columns(observer) for result in spherical]
        assert scatter_over_error(tables, name) == pytest.approx(1, abs=0.15)


def test_observers_of_a_focused_run_see_the_same(spherical):
    edges = HOT_WIND.spectrum.edges()
    window = Spectrum(min=edges[30], max=edges[60], bins=30, focus=True)
    # A few heavy packets make the errors of a smaller run too uncertain for a χ².
    focused = replace(HOT_WIND, spectrum=window, seed=SEEDS, packets=800_000).run()
    average, error = mean([result.columns() for result in spherical])
    for observer in range(3):
        seen = mean([focused.columns(observer)])
        assert_equal_within_noise(seen, (average[30:60], error[30:60]), "focused")


@pytest.fixture(scope="module")
def rotating():
    """Two observers at the Gauss points of the polar angle bin, and two in the equatorial one."""
    cosines = np.add.outer([0.9, 0.1], [-0.1 / np.sqrt(3), 0.1 / np.sqrt(3)]).ravel()
    return repeated(
        Simulation(
            model=RotatingWind(shells=40),
            star=Star(temperature=40000, band=(1368, 1420)),
            plasma=GroundState(ions={"Si_IV": 0.003}),
            transport=Transport(line_mode="scatter"),
            spectrum=Spectrum(min=1377, max=1419, bins=42, scale="linear", inclinations=10),
            observers=observers((i, 0) for i in np.degrees(np.arccos(cosines))),
            packets=20_000,
            threads=1,
        )
    )


def test_peel_off_equals_the_angle_bins_of_a_rotating_wind(rotating):
    def peeled(pair):
        return np.mean([mean([run.columns(n) for run in rotating[:8]]) for n in pair], axis=0)

    def counted(inclination):
        mirrored = (inclination, 180 - inclination)
        return mean([run.angle_bin(angle) for run in rotating[8:] for angle in mirrored])

    assert_equal_within_noise(peeled((0, 1)), counted(10), "pole")
    assert_equal_within_noise(peeled((2, 3)), counted(85), "equator")
    with pytest.raises(AssertionError):
        assert_equal_within_noise(peeled((0, 1)), counted(85), "pole and equator")


@pytest.mark.parametrize("observer", [None, 0, 3])
def test_errors_in_a_scattering_line_and_of_its_equivalent_width(rotating, observer):
    tables = [run.columns(observer) for run in rotating]
    assert scatter_over_error(tables, "luminosity") == pytest.approx(1, abs=0.15)
    widths, errors = np.transpose(
        [
            [part.value for part in profile.equivalent_width(1383, 1413)]
            for run in rotating
            for profile in [run.observe(observer).normalised([(1377, 1382), (1414, 1419)])]
        ]
    )
    ratio = widths.std(ddof=1) / errors.mean()
    print(f"scatter / error of the equivalent width: {ratio:.2f}")
    assert ratio == pytest.approx(1, abs=3 / np.sqrt(2 * SEEDS))


def test_observers_along_walls_edges_and_diagonals_see_what_their_neighbours_do():
    beside = [(i + 0.01, a + 0.01) for i, a in SPECIAL]
    simulation = Simulation(
        model=PowerLaw(density=1e-14, abundances="paper"),
        star=Star(temperature=14700),
        atomic=Atoms(max_n=3),
        grid=Regular(cells=24),
        spectrum=Spectrum(min=900, max=8000, bins=100),
        packets=100_000,
        threads=1,
    )
    along = replace(simulation, observers=observers(SPECIAL)).run()
    nearby = replace(simulation, observers=observers(beside), seed=1).run()
    assert along.luminosity["lost"] == 0
    for observer in range(3):
        one, other = (mean([run.columns(observer)]) for run in (along, nearby))
        assert_equal_within_noise(one, other, "on and off the axis")
