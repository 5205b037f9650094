"""One 3D wind in every form that a modeller may have: r θ φ, x y z, a wedge, and through yt."""

import numpy as np
import pytest
from astropy import units

import mcwind_jax as mc
from mcwind_jax.errors import InputError
from tests.transport.toys import noise_limit

STAR, TOP = 1e12, 5
RADII = STAR * np.geomspace(1, TOP, 25)
THETA, PHI = np.linspace(0, np.pi, 13), np.linspace(0, 2 * np.pi, 25)


def wind(r, theta, phi):
    """It repeats every 90° in φ, and is mirrored in the equator. It spirals towards that."""
    r, theta, phi = np.broadcast_arrays(r, theta, phi)
    speed = 5e7 + 1.5e8 * (1 - STAR / r)
    arms = 1 + 0.6 * np.sin(theta) ** 2 * np.cos(4 * phi - 3 * r / STAR)
    return {
        "v_r": speed,
        "v_theta": 2e7 * np.sin(2 * theta) * STAR / r,
        "v_phi": 4e7 * np.sin(theta) * STAR / r,
        "density": 1e-16 * (STAR / r) ** 2 * 1e8 / speed * arms * (0.5 + np.sin(theta) ** 2),
    }


def middles(edges):
    return (edges[1:] + edges[:-1]) / 2


def on_grid(*edges):
    return wind(*np.ix_(*map(middles, edges)))


def as_edges(theta=THETA, phi=PHI, **options):
    axes = {"r": RADII, "theta": theta, "phi": phi}
    return mc.model_from_arrays(axes | on_grid(RADII, theta, phi), **options)


def as_cartesian_points():
    r, theta, phi = np.meshgrid(*map(middles, (RADII, THETA, PHI)), indexing="ij")
    gas = wind(r, theta, phi)
    outward = np.array([np.sin(theta) * np.cos(phi), np.sin(theta) * np.sin(phi), np.cos(theta)])
    east = np.array([-np.sin(phi), np.cos(phi), 0 * phi])
    south = np.cross(east, outward, axis=0)
    velocity = gas["v_r"] * outward + gas["v_theta"] * south + gas["v_phi"] * east
    columns = dict(zip(["x", "y", "z", "vx", "vy", "vz"], [*r * outward, *velocity], strict=True))
    return mc.model_from_arrays(columns | {"density": gas["density"]})


def through_yt():
    yt = pytest.importorskip("yt")
    gas = on_grid(RADII, THETA, PHI)
    fields = {f"velocity_{x}": (gas[f"v_{x}"], "cm/s") for x in ("r", "theta", "phi")}
    dataset = yt.load_uniform_grid(
        fields | {"density": (gas["density"], "g/cm**3")},
        gas["density"].shape,
        length_unit=STAR,
        bbox=np.array([[1, TOP], [0, np.pi], [0, 2 * np.pi]]),
        geometry="spherical",
        cell_widths=[np.diff(RADII) / STAR, np.diff(THETA), np.diff(PHI)],
    )
    return mc.model_from_yt(dataset)


FORMS = {
    "x y z": as_cartesian_points,
    "wedge": lambda: as_edges(THETA[:7], PHI[:7], tile=True),
    "yt": through_yt,
}


def mass(model):
    return model.summary()["mass"]


def carbon_iv(model, seed):
    """The doublet, for an observer who sees rotation and arms."""
    result = mc.Simulation(
        model=model,
        star=mc.Star(temperature=40000, band=(1525, 1575)),
        plasma=mc.GroundState(ions={"C_IV": 0.1}),
        transport=mc.Transport(line_mode="scatter", electron_scattering=False),
        spectrum=mc.Spectrum(min=1536, max=1562, bins=40, scale="linear"),
        observers=[mc.Observer(inclination=110, azimuth=200)],
        packets=2e5,
        seed=seed,
    ).run()
    columns = result.columns(0)
    return columns["luminosity"], columns["luminosity_error"]


def misfit(first, second):
    return np.mean((first[0] - second[0]) ** 2 / (first[1] ** 2 + second[1] ** 2))


@pytest.fixture(scope="module")
def profile():
    return carbon_iv(as_edges(), seed=1)


@pytest.mark.parametrize("form", FORMS)
def test_every_form_has_the_same_mass_and_flow(form):
    model, whole = FORMS[form](), as_edges()
    points = whole.positions()[::7]
    assert mass(model) == pytest.approx(mass(whole), rel=0.005)
    np.testing.assert_allclose(model.velocities(points), whole.velocities(points), atol=1e5)


@pytest.mark.parametrize(
    "form", [pytest.param(x, marks=[pytest.mark.validation] * (x != "wedge")) for x in FORMS]
)
def test_every_form_has_the_same_profile(profile, form):
    found = misfit(carbon_iv(FORMS[form](), seed=2), profile)
    print(f"{form}: χ²/n = {found:.2f}")
    assert found < noise_limit(40)


@pytest.mark.validation
def test_a_wedge_that_is_not_tiled_has_another_profile(profile):
    assert misfit(carbon_iv(as_edges(THETA[:7], PHI[:7]), seed=2), profile) > 10


def test_a_shuffled_table_in_degrees_is_the_same_grid(tmp_path):
    axes = np.meshgrid(*map(middles, (RADII, THETA, PHI)), indexing="ij")
    rows = np.column_stack([x.ravel() for x in (*axes, *wind(*axes).values())])
    rows[:, 1:3] = np.degrees(rows[:, 1:3])
    header = "r theta[deg] phi[deg] v_r v_theta v_phi density"
    np.savetxt(tmp_path / "wind.txt", np.random.default_rng(1).permutation(rows), header=header)
    model = mc.ModelFile(path=tmp_path / "wind.txt").read()
    assert mass(model) == pytest.approx(mass(as_edges()), rel=0.005)
    np.testing.assert_allclose(model.density, as_edges().density, rtol=1e-9)


def test_without_phi_the_model_is_revolved():
    gas = {name: values[..., 0] for name, values in on_grid(RADII, THETA, PHI[:2]).items()}
    model = mc.model_from_arrays({"r": RADII, "theta": np.degrees(THETA) * units.deg} | gas)
    volume = 2 * np.pi / 3 * np.outer(np.diff(RADII**3), -np.diff(np.cos(THETA)))
    assert model.mesh.dimension == 2
    assert mass(model) == pytest.approx((gas["density"] * volume).sum())


def test_a_wedge_that_does_not_fit_is_stretched_with_a_notice(caplog):
    theta, phi = np.radians(np.linspace(75, 105, 5)), np.radians(np.linspace(10, 60, 6))
    model = as_edges(theta, phi, tile=True)
    assert "50° in phi are stretched to 51.43°, which fit 7 times" in caplog.text
    assert model.mesh.volumes().sum() == pytest.approx(4 * np.pi / 3 * (TOP**3 - 1) * STAR**3)


def test_a_plane_in_r_and_phi_is_refused_with_its_reason():
    gas = {name: values[:, 0] for name, values in on_grid(RADII, THETA[5:8:2], PHI).items()}
    del gas["v_theta"]
    with pytest.raises(InputError, match="says nothing of the gas above and below"):
        mc.model_from_arrays({"r": RADII, "phi": PHI} | gas)
