import logging
import math

import numpy as np
import pytest
from astropy import units
from astropy.modeling.physical_models import BlackBody
from astropy.table import Table
from hypothesis import given, settings
from hypothesis import strategies as st

from mcwind_jax.errors import InputError
from mcwind_jax.model.mesh import Shells
from mcwind_jax.model.model import Model
from mcwind_jax.star.settings import Star
from mcwind_jax.star.spectrum_files import read_photosphere
from mcwind_jax.transport.flow import Homologous

TEMPERATURE, RADIUS = 30000.0, 1e12
WAVELENGTH = np.geomspace(100, 1e5, 400)
FREQUENCY = 2.99792458e18 / WAVELENGTH
B_NU = BlackBody(TEMPERATURE * units.K)(FREQUENCY * units.Hz).value
B_LAMBDA = B_NU * FREQUENCY / WAVELENGTH
L_NU = 4 * math.pi**2 * RADIUS**2 * B_NU


def rows(*columns, separator=" "):
    return "".join(separator.join(f"{x:.6E}" for x in row) + "\n" for row in np.transpose(columns))


def wrapped(values):
    return "".join(rows(*values[start : start + 8, None]) for start in range(0, len(values), 8))


JANSKY = L_NU / (4 * math.pi * units.kpc.to("cm") ** 2) * 1e23
FILES = {
    "synspec": rows(WAVELENGTH, B_LAMBDA / 4),
    "titled": "# Hot star\n" + rows(WAVELENGTH, B_LAMBDA / 4),
    "tlusty": rows(FREQUENCY, B_NU / 4, np.full(400, 0.5)).replace("E", "D"),
    "named": "wavelength,flux\n" + rows(WAVELENGTH, math.pi * B_LAMBDA, separator=","),
    "mixed": "wavelength F_nu\n" + rows(WAVELENGTH, math.pi * B_NU),
    "si": "flux[W/m2/nm] wavelength[nm]\n" + rows(1e-2 * math.pi * B_LAMBDA, WAVELENGTH / 10),
    "intensity": "nu[Hz] flux[erg/s/cm2/Hz/sr]\n" + rows(FREQUENCY, B_NU),
    "luminosity": "# frequency L_nu\n" + rows(FREQUENCY[::-1], L_NU[::-1]),
    "kurucz": "TEFF 30000. GRAVITY 4.0 LTE\nTITLE a black body\n"
    + "".join(
        f"FLUX {n + 1:4d} {WAVELENGTH[n] / 10:9.2f} {FREQUENCY[n]:.6E} {h:.4E} {2 * h:.4E} 0.5\n"
        for n, h in enumerate(B_NU / 4)
    )
    + "FLUX\n",
    "obsflux": f"\n Continuum Frequencies ( 400 )\n\n{wrapped(FREQUENCY / 1e15)}\n"
    f" Observed intensity (Janskys)\n\n{wrapped(JANSKY)}\n Luminosity\n\n 1.0E+04 1.0E+04\n",
}


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("photosphere") / "spectrum"


def resolve(path, **keys):
    model = Model(mesh=Shells(np.array([RADIUS, 1e13])), flow=Homologous(1e5), density=np.ones(1))
    return Star(spectrum=path, **keys).resolve(model)


def write_atlas(path):
    columns = {"WAVELENGTH": WAVELENGTH, "g30": 0 * B_NU, "g40": math.pi * B_LAMBDA}
    table = Table({**columns, "g50": 16 * math.pi * B_LAMBDA})
    table.write(path, format="fits", overwrite=True)


@pytest.mark.parametrize("name", FILES)
def test_a_black_body_in_each_format_is_that_black_body(name, path):
    path.write_text(FILES[name])
    photosphere = resolve(path)
    assert photosphere.temperature == pytest.approx(TEMPERATURE, rel=1e-4)
    np.testing.assert_allclose(np.interp(FREQUENCY, *photosphere.spectrum()), L_NU, rtol=1e-4)


def test_an_atlas_gives_a_gravity_that_has_a_model(path, caplog):
    write_atlas(path)
    assert resolve(path).temperature == pytest.approx(TEMPERATURE, rel=1e-4)
    assert "g40 is used" in caplog.text
    assert resolve(path, spectrum_column="G50").temperature == pytest.approx(6e4, rel=1e-4)
    with pytest.raises(InputError, match="g40, g50"):
        resolve(path, spectrum_column="g30")


def test_keys_say_what_a_file_does_not(path):
    path.write_text(rows(WAVELENGTH / 1e4, 0 * B_NU, B_NU, 1e23 * math.pi * B_NU))
    with pytest.raises(InputError, match="spectrum_column"):
        resolve(path)
    keys = {"spectrum_units": ["um", "Jy"], "spectrum_quantity": "surface_flux"}
    photosphere = resolve(path, spectrum_column=4, **keys)
    assert photosphere.temperature == pytest.approx(TEMPERATURE, rel=1e-4)


def test_a_short_table_is_scaled_to_the_star_and_is_dark_outside(path, caplog):
    caplog.set_level(logging.INFO)
    path.write_text("1000 1.0\n3000 1.0\n")
    photosphere = resolve(path, luminosity=1e38, band=[500, 1500])
    frequency, density = photosphere.spectrum()
    assert np.trapezoid(density, frequency) == pytest.approx(0.25e38, rel=1e-5)
    assert frequency[-1] == pytest.approx(2.99792458e15)
    assert "emits nothing outside 1000 to 3000 Å" in caplog.text
    assert "implies an effective temperature of 145 K" in caplog.text


def test_two_rows_at_an_edge_keep_it_sharp(path):
    path.write_text("3e15 5\n2e15 5\n2e15 1\n1e15 1\n")
    table = read_photosphere(path, quantity="surface_flux")
    assert (np.diff(table.frequency) > 0).all()
    assert table.total == pytest.approx(6e15)


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        ("1000 1\n2000 -1\n3000 1\n", "line 2: the flux is negative"),
        ("1000 1\n2000 nan\n3000 1\n", "line 2"),
        ("0 1\n2000 1\n", "line 1: 0 is no wavelength"),
        ("1000 0\n2000 0\n", "zero everywhere"),
        ("1000 1\n", "two wavelengths"),
        ("1000 1\n2000 1\n3000 1\n1500 1\n2500 1\n", "line 4: the rows are out of order"),
        ("wavelength[K] flux\n1000 1\n2000 1\n", "'K' is no unit of wavelength"),
    ],
)
def test_bad_tables_are_refused(text, complaint, path):
    path.write_text(text)
    with pytest.raises(InputError, match=complaint):
        read_photosphere(path)


@settings(max_examples=120)
@given(st.sampled_from([*FILES, "fits"]), st.floats(0, 1), st.sampled_from(["", *"x-.\0\n "]))
def test_a_damaged_file_gives_a_spectrum_or_one_message(path, name, place, junk):
    write_atlas(path) if name == "fits" else path.write_text(FILES[name])
    content = path.read_bytes()
    whole, index = read_photosphere(path), int(place * len(content))
    path.write_bytes(content[:index] + (junk.encode() + content[index + 1 :] if junk else b""))
    try:
        table = read_photosphere(path)
    except InputError as error:
        assert path.name in str(error)
        return
    assert np.isfinite(table.density).all() and (np.diff(table.frequency) > 0).all()
    if not junk and content[:index].count(b"\n") > 4:
        expected = np.interp(table.frequency, whole.frequency, whole.density)
        np.testing.assert_allclose(table.density, expected, rtol=1e-6)


@pytest.mark.parametrize(
    ("name", "temperature"),
    [
        ("kurucz91/fp00t40000g45k2.txt", 40003),
        ("castelli/ckp00_41000.fits", 41004),
        ("tlusty/hhe35nl.13.orig", 35008),
        ("tlusty/nlt0400g40.0170.disk.11", 39081),
        ("popiii/star_100.ascii", 94408),
    ],
)
def test_published_atmospheres_imply_their_temperatures(shared, name, temperature):
    photosphere = resolve(shared / "samples/photosphere" / name)
    assert photosphere.temperature == pytest.approx(temperature, abs=0.6)


def test_a_published_obsflux_gives_its_luminosity(shared):
    photosphere = resolve(shared / "samples/cmfgen/b_supergiant/OBSFLUX")
    assert photosphere.luminosity / 3.828e33 == pytest.approx(6.32e4, rel=2e-3)


def test_the_svos_model_spectrum_is_a_surface_flux(shared):
    (path,) = (shared / "samples/photosphere/svo").glob("*.txt")
    assert read_photosphere(path).temperature(1.0) == pytest.approx(7746, abs=3)
