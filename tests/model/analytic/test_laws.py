import numpy as np
import pytest
from scipy.integrate import quad

from mcwind_jax.errors import InputError
from mcwind_jax.model.analytic.clump_shell import ClumpShell
from mcwind_jax.model.analytic.power_law import PowerLaw
from mcwind_jax.model.analytic.winds import BetaWind, ClumpedWind, RotatingWind
from mcwind_jax.model.arrays import model_from_arrays
from tests.models import unit_vectors
from tests.runs import REFERENCE

SMALL = {"shells": 24, "latitudes": 12, "longitudes": 16}


def test_the_power_law_has_the_cells_and_the_start_of_tardis():
    table = np.genfromtxt(REFERENCE / "tardis/paper_scatter/model.csv", delimiter=",", names=True)
    theirs = model_from_arrays({name: table[name] for name in table.dtype.names})
    law = PowerLaw()
    ours = law.complete(law.read()).with_starlight(14734.431952604047, 5.616e14)
    np.testing.assert_allclose(ours.mesh.edges, theirs.mesh.edges, rtol=1e-9)
    assert ours.flow.time == pytest.approx(theirs.flow.time)
    for name in ("density", "temperature", "t_rad", "dilution"):
        np.testing.assert_allclose(getattr(ours, name), table[name], rtol=1e-9)
    np.testing.assert_allclose(ours.mass_fractions["He"], table["X_He"])


def test_ejecta_keep_their_mass_as_they_expand():
    early, late = (PowerLaw(time=time).read().summary() for time in ("2day", "50day"))
    assert early["mass"] == pytest.approx(late["mass"])


def test_the_double_clump_has_68_cells_and_its_two_peaks():
    law = ClumpShell(peaks=(6.05, 6.45), width=0.15)
    model = law.read()
    density, x = model.density, model.radii() / law.radius
    tops = (density[1:-1] > density[:-2]) & (density[1:-1] > density[2:])
    assert len(x) == 68
    np.testing.assert_allclose(x[1:-1][tops], [6.05, 6.45])
    np.testing.assert_allclose(density[1:-1][tops], 1e-13, rtol=0.01)


@pytest.mark.parametrize("beta", [0.5, 1.0, 3.0])
def test_the_beta_wind_follows_its_law_and_holds_its_mass(beta):
    law = BetaWind(beta=beta, radius=1e12, v_base=1e6, v_terminal=2e8, mass_loss_rate=1e20)
    model = law.read()

    def speed(x):
        return 1e6 + 1.99e8 * (1 - 1 / x) ** beta

    x = np.geomspace(1.001, 20, 300)
    found = np.linalg.norm(model.velocities(1e12 * x[:, None] * unit_vectors(300, 0)), axis=1)
    np.testing.assert_allclose(found, speed(x), rtol=1e-3)
    crossing_time = 1e12 * quad(lambda x: 1 / speed(x), 1, 20, points=[1.01, 1.1, 2])[0]
    assert model.summary()["mass"] == pytest.approx(1e20 * crossing_time, rel=2e-4)
    assert model.summary()["mass_loss_rate"] == pytest.approx(1e20, rel=0.02)


@pytest.mark.parametrize("law", [RotatingWind(shells=24), ClumpedWind(**SMALL)])
def test_every_shell_of_an_aspherical_wind_has_the_mass_of_the_smooth_one(law):
    model, smooth = law.read(), BetaWind(shells=24).read()
    masses = (model.density * model.volumes()).reshape(24, -1).sum(axis=1)
    np.testing.assert_allclose(masses, smooth.density * smooth.volumes(), rtol=1e-10)
    outer = model.density.reshape(24, -1)[15]
    assert outer.max() > 9 * outer.min()


def test_the_rotating_wind_keeps_its_angular_momentum():
    law = RotatingWind(v_rotation=3e7)
    n = unit_vectors(50, 1)
    points = law.radius * np.linspace(1, 20, 50)[:, None] * n
    momentum = np.cross(points, law.read().velocities(points))[:, 2]
    np.testing.assert_allclose(momentum, 3e7 * law.radius * (1 - n[:, 2] ** 2))


def test_the_clumps_depend_on_their_seed_alone():
    first, again, other = (ClumpedWind(**SMALL, seed=seed).read().density for seed in (1, 1, 2))
    np.testing.assert_array_equal(first, again)
    assert np.abs(other / first - 1).max() > 1
    smooth = ClumpedWind(**SMALL, clumps=0).read().density.reshape(24, -1)
    assert not np.ptp(smooth, axis=1).any()


@pytest.mark.parametrize(
    ("build", "key"),
    [
        (lambda: PowerLaw(v_outer=30000), "model.v_outer"),
        (lambda: PowerLaw(v_outer="2e9km/s"), "model.v_outer"),
        (lambda: BetaWind(v_terminal=2250), "model.v_terminal"),
        (lambda: BetaWind(mass_loss_rate=1e-6), "1e-06Msun/yr"),
        (lambda: ClumpShell(clump=(6, 12)), "model.clump"),
        (lambda: ClumpShell(clump_step=1e-12).read(), "model.clump_step"),
        (lambda: ClumpedWind(shells=512, latitudes=512, longitudes=512).read(), "limit"),
    ],
)
def test_impossible_laws_are_refused_by_key(build, key):
    with pytest.raises(InputError, match=key):
        build()
