import numpy as np
import pytest

from mcwind_jax.errors import InputError
from mcwind_jax.model.file import ModelFile
from tests.model.readers import wind_files as files
from tests.model.readers.wind_files import R_STAR, RADII


def read(path, **keys):
    return ModelFile(path=path, **keys).read()


def radial_speeds(model):
    return model.velocities(np.outer(RADII, [0, 0, 1.0]))[:, 2]


@pytest.mark.parametrize("write", [files.native, files.arrays, files.rvtj, files.rvsig, files.powr])
def test_each_format_of_points_gives_the_same_wind(tmp_path, write):
    model = read(write(tmp_path))
    np.testing.assert_allclose([model.r_min, model.r_max], RADII[[0, -1]], rtol=1e-7)
    np.testing.assert_allclose(model.density, files.density(RADII), rtol=1e-5)
    np.testing.assert_allclose(radial_speeds(model), files.speed(RADII), rtol=1e-6)


def test_rvtj_keeps_clumps_composition_and_luminosity(tmp_path):
    model = read(files.rvtj(tmp_path))
    np.testing.assert_allclose(model.filling_factor, 0.25)
    np.testing.assert_allclose(model.electron_density * 2e-24, files.density(RADII) / 0.25)
    np.testing.assert_allclose(model.temperature, files.temperature(RADII))
    fractions = {symbol: values[0] for symbol, values in model.mass_fractions.items()}
    assert fractions == pytest.approx({"H": 0.59, "He": 0.4, "Si": 0.01})
    assert model.star_hints["luminosity"] == pytest.approx(3.828e38)


def test_rvtj_alone_gives_hydrogen_and_helium(tmp_path):
    model = read(files.rvtj(tmp_path, mod_sum=False))
    np.testing.assert_allclose(model.mass_fractions["H"], 0.6, rtol=1e-3)


def test_rvsig_takes_rate_clumping_and_abundances_from_vadat(tmp_path):
    path = files.rvsig(tmp_path, comments=False)
    with pytest.raises(InputError, match=r"model\.mass_loss_rate"):
        read(path)
    doubled = read(path, mass_loss_rate=2 * files.MASS_LOSS)
    np.testing.assert_allclose(doubled.density, 2 * files.density(RADII), rtol=1e-6)
    (tmp_path / "VADAT").write_text(
        "1.0D-6 [MDOT] !rate\nT [DO_CL]\nEXPO [CL_LAW]\n0.1 [CL_PAR_1]\n100 [CL_PAR_2]\n"
        "1.0 [HYD/X]\n0.25 [HE/X]\n-0.02 [IRON/X]\n!0.5 [OXY/X]\n"
    )
    model = read(path)
    scale = 1e-6 * files.MSUN_PER_YEAR / files.MASS_LOSS
    np.testing.assert_allclose(model.density, scale * files.density(RADII), rtol=1e-4)
    expected = 0.1 + 0.9 * np.exp(-files.speed(RADII) / 1e7)
    np.testing.assert_allclose(model.filling_factor, expected, rtol=1e-6)
    fractions = {symbol: values[0] for symbol, values in model.mass_fractions.items()}
    assert fractions == pytest.approx({"H": 0.4918, "He": 0.4882, "Fe": 0.02}, abs=2e-4)


def test_powr_is_clumped_by_its_printout(tmp_path):
    model = read(files.powr(tmp_path))
    np.testing.assert_allclose(model.filling_factor, 0.25)
    np.testing.assert_allclose(model.mass_fractions["He"], 0.5)


def test_powr_alone_asks_for_radius_and_composition(tmp_path):
    path = files.powr(tmp_path, printout=False)
    with pytest.raises(InputError, match=r"model\.reference_radius"):
        read(path)
    with pytest.raises(InputError, match=r"model\.abundances"):
        read(path, reference_radius=R_STAR)
    model = read(path, reference_radius=R_STAR, abundances={"H": 0.5, "He": 0.5})
    np.testing.assert_allclose(model.density, files.density(RADII), rtol=1e-6)


@pytest.mark.parametrize(("layout", "share"), [("import", 1), ("flagged", 1), ("save", 0.1)])
def test_sirocco_spherical_drops_ghosts_and_knows_clump_from_mean_density(tmp_path, layout, share):
    (tmp_path / "star.pf").write_text(
        "Central_object.radius(cm) 9e11\nWind.filling_factor(1=smooth,<1=clumped)  0.1\n"
    )
    model = read(files.sirocco_line(tmp_path, layout))
    np.testing.assert_allclose(model.mesh.edges, RADII)
    np.testing.assert_allclose(model.density, share * files.density(RADII[:-1]))
    np.testing.assert_allclose(model.filling_factor, 0.1)
    np.testing.assert_allclose(radial_speeds(model), files.speed(RADII), rtol=1e-6)
    assert model.star_hints == {"radius": 9e11}


@pytest.mark.parametrize("header", [True, False])
@pytest.mark.parametrize(
    ("polar", "volume"), [(True, 4 / 3 * np.pi * (4**3 - 2**3)), (False, np.pi * (4**2 - 2**2) * 4)]
)
def test_sirocco_in_two_dimensions_fills_both_hemispheres(tmp_path, polar, volume, header):
    model = read(files.sirocco_plane(tmp_path, polar, header))
    assert model.summary()["mass"] == pytest.approx(1e-14 * volume * R_STAR**3)
    assert set(model.temperature) == {2e4}
    x, _, z = model.positions()[model.density > 0].T
    expected = np.column_stack([x, 2 * x, 3 * z]) / 1e5
    # The mean of a polar cell's corners differs from its middle by its angular width squared.
    slack = (0.1 if polar else 1e-6) * expected.max()
    np.testing.assert_allclose(model.velocities()[model.density > 0], expected, atol=slack)


def test_a_companion_given_as_the_model_points_to_the_model(tmp_path):
    files.rvtj(tmp_path)
    with pytest.raises(InputError, match=r"MOD_SUM, not a model.*RVTJ"):
        read(tmp_path / "MOD_SUM")


def test_keys_that_a_format_does_not_use_are_refused(tmp_path):
    with pytest.raises(InputError, match=r"model\.time does not apply.*cmfgen_rvtj"):
        read(files.rvtj(tmp_path), time="3 day")
    with pytest.raises(InputError, match=r"model\.format.*sirocco"):
        read(files.rvtj(tmp_path), format="python")
