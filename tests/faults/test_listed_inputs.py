"""Small files, as people save them, that were once misread. Each stands for a kind of fault.

Every wind holds the same 8 points, and every spectrum a black body of 40,000 K.
"""

import re
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

from mcwind_jax.cli.main import main
from mcwind_jax.constants import ANGSTROM, C_LIGHT, SOLAR_RADIUS
from mcwind_jax.model.file import ModelFile
from mcwind_jax.snapshot import load_snapshot
from mcwind_jax.star.spectrum_files import read_photosphere
from mcwind_jax.telescope.observed.read import read_observed
from tests.plasma.helpers import planck
from tests.runs import summary

FILES = Path(__file__).parent / "files"
MASS = pytest.approx(2.587e25, rel=5e-4)
COLUMNS = "model.columns={r:1,v:2,density:3}"
OPTICAL = (
    "star.band=[2900,9100]",
    "spectrum.min=3000",
    "spectrum.max=9000",
    "spectrum.bins=60",
    "spectrum.scale=linear",
)


@pytest.fixture
def command(tmp_path_factory, capsys, monkeypatch):
    monkeypatch.chdir(FILES)

    def run(*keys, status=0):
        folder = tmp_path_factory.mktemp("run")
        ended = main([*keys, "output.plots=false", f"output.dir={folder}"])
        notices, warnings = capsys.readouterr()
        assert ended == status, warnings
        found = summary(folder) if status == 0 else {}
        return SimpleNamespace(notices=notices, warnings=warnings, folder=folder, **found)

    return run


@pytest.fixture
def look(command):
    return lambda name, *keys, **how: command(
        "model=file", "packets=0", f"model.path={name}", *keys, **how
    )


@pytest.fixture
def seen(command):
    wind = ("+experiment=beta_wind", "model.mass_loss_rate=1e-12Msun/yr", "packets=1e5")
    return lambda name, *keys: command(
        *wind, "telescope.distance=1kpc", f"telescope.observed={name}", *keys
    )


@pytest.mark.parametrize("name", ["star_round_brackets.txt", "star_column_comments.txt"])
def test_a_photospheres_stated_unit_is_followed(look, name):
    run = look("wind_plain.txt", f"star.spectrum={name}")
    assert float(re.search(r"Star: ([\d.]+) K", run.notices)[1]) == pytest.approx(40008, abs=1)


@pytest.mark.parametrize("units", [None, ("dex(Angstrom)", "dex(erg/s/cm2/Angstrom)")])
def test_a_photosphere_in_logarithms(units):
    table = read_photosphere(FILES / "star_logarithms.txt", units=units)
    wavelength = C_LIGHT / ANGSTROM / table.frequency
    assert (wavelength.min(), wavelength.max()) == pytest.approx((120, 60000), rel=1e-4)
    shape = (table.density / planck(table.frequency, 40000))[wavelength > 400]
    assert np.ptp(shape) < 0.03 * shape.mean()


def test_millijansky_in_round_brackets(seen):
    (found,) = seen("observed_mjy.txt", *OPTICAL).telescope
    assert found["observed"]["relative_rms"] < 0.02


def test_a_unit_as_the_ending_of_a_name():
    wavelength = read_observed(FILES / "observed_suffix.txt").wavelength
    assert (wavelength[0], wavelength[-1]) == pytest.approx((3300, 8700))


def test_three_labelled_columns():
    observed = read_observed(FILES / "observed_three_columns.csv")
    assert len(observed.wavelength) == 28 and (observed.error > 0).all()


def test_the_good_points_of_fuse_are_used(seen):
    keys = ("star.band=[1080,1200]", "spectrum.min=1090", "spectrum.max=1190", "spectrum.bins=100")
    (found,) = seen("observed_fuse.fits", *keys).telescope
    assert found["observed"]["points"] == 36 and found["observed"]["chi2_per_point"] < 3


@pytest.mark.parametrize(
    ("name", "keys"),
    [
        ("wind_r_sun.txt", ["model.columns={r:1}"]),
        ("wind_column_comments.txt", [COLUMNS]),
        ("wind_si.h5", []),
        (
            "wind.blk",
            [
                "model.columns={r:1,density:2,v:3}",
                "model.units={r:20Rsun,density:1e-12g/cm3,v:1000km/s}",
            ],
        ),
        (
            "wind.blk",
            ["model.unit_length=20Rsun", "model.unit_density=1e-12", "model.unit_velocity=1e8"],
        ),
    ],
)
def test_a_winds_units_are_followed(look, name, keys):
    model = look(name, *keys).model
    assert model["mass"] == MASS and model["v_max"] == pytest.approx(1901e5, rel=1e-3)


def test_kilokelvin_in_a_table_like_powrs():
    source = ModelFile(
        path=FILES / "wind_kilokelvin.txt",
        reference_radius=20 * SOLAR_RADIUS,
        abundances={"H": 0.7, "He": 0.3},
    )
    np.testing.assert_allclose(source.read().temperature, 30000)


def test_siroccos_volumes_give_the_filling_factor():
    model = ModelFile(path=FILES / "clumped.master.txt").read()
    np.testing.assert_allclose(model.filling_factor[model.density > 0], 0.01, rtol=0.01)
    assert model.summary()["mass"] == pytest.approx(5.526e24, rel=1e-3)


def test_a_partial_composition_is_kept_and_the_rest_asked_for(command):
    keys = ("model=file", "model.path=wc_RVTJ", "packets=100")
    refused = command(*keys, status=1).warnings
    assert "X_He = 0.55" in refused and "model.abundances" in refused

    source = ModelFile(path=FILES / "wc_RVTJ", abundances={"C": 0.4, "O": 0.05})
    fractions = source.complete(source.read()).mass_fractions
    assert {symbol: x[0] for symbol, x in fractions.items()} == pytest.approx(
        {"He": 0.55, "C": 0.4, "O": 0.05}, rel=0.01
    )


def test_rotation_in_a_1d_table_is_named(look):
    warnings = look("wind_rotation.txt").warnings
    assert "v_phi" in warnings and "does not rotate" in warnings


def test_x_y_and_z_are_mass_fractions():
    fractions = ModelFile(path=FILES / "wind_xyz.txt").read().mass_fractions
    assert "H" not in fractions and fractions["He"] == pytest.approx(0.98)


@pytest.mark.parametrize(("depth", "cuts"), [(0.15, False), (0.05, True)])
def test_a_look_shows_the_depth_and_the_cut_of_a_run(command, depth, cuts):
    keys = ["model=file", "model.path=wind_plain.txt", "model.abundances={He:1}"]
    keys += [f"model.tau_max={depth}", "star.temperature=40000", "transport.lines=false"]
    look, run = command(*keys, "packets=0"), command(*keys, "packets=100")
    assert look.model == run.model
    assert look.model["thomson_depth"] == pytest.approx(0.102, abs=5e-4)
    assert look.model["kept"]["r_min"] == load_snapshot(run.folder).model.r_min
    assert (look.model["kept"]["r_min"] > look.model["r_min"]) == cuts


def test_a_files_own_boundary_is_reported_as_a_cut(look):
    run = look("inner_boundary.csvy", "model.time=13day", "star.temperature=10000")
    assert re.search(r"dropped a mass of 3.253e\+32 g.*keeps a mass of 2.145e\+32 g", run.notices)


def test_a_wind_of_twenty_centimetres_is_questioned(look):
    assert "model.units" in look("wind_no_units.txt", "star.temperature=40000").warnings
    assert "model.units" not in look("wind_plain.txt", "star.temperature=40000").warnings


def test_a_line_of_counts_is_no_row(look, tmp_path):
    assert "line 1" in look("wind_count_line.txt", COLUMNS, status=1).warnings
    (tmp_path / "wind.txt").write_text("#" + (FILES / "wind_count_line.txt").read_text())
    assert look(tmp_path / "wind.txt", COLUMNS).model["mass"] == MASS
