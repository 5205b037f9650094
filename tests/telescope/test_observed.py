"""Observed spectra in the layouts that archives use, and the model against them."""

import gzip
import logging

import numpy as np
import pytest
from astropy import units
from astropy.io import fits
from astropy.table import Table
from hypothesis import given
from hypothesis import strategies as st

from mcwind_jax.errors import InputError
from mcwind_jax.telescope.air import to_air
from mcwind_jax.telescope.noise import Noise
from mcwind_jax.telescope.observed.read import read_observed
from mcwind_jax.telescope.synthetic import SyntheticSpectrum

PIXEL = np.arange(40.0)
LINEAR, LOGARITHMIC = 4000 + 2.5 * PIXEL, 10 ** (3.6 + 1e-4 * PIXEL)
FLUX = 1e-15 * (2 + np.sin(PIXEL))
ERROR = FLUX / 10


def image(data, name=None, **cards):
    header = fits.Header([(key.replace("DCFLAG", "DC-FLAG"), card) for key, card in cards.items()])
    return fits.ImageHDU(data, header, name) if name else fits.PrimaryHDU(data, header)


def table(stated=None, **columns):
    hdu = fits.table_to_hdu(Table(columns))
    for name, unit in (stated or {}).items():
        hdu.columns[name].unit = unit
    return hdu


def multispec(data, *orders):
    text = "wtype=multispec " + " ".join(f'spec{n} = "{o}"' for n, o in enumerate(orders, 1))
    cards = {f"WAT2_{n // 68 + 1:03}": text[n : n + 68] for n in range(0, len(text), 68)}
    return image(data, CTYPE1="MULTISPE", WAT1_001="wtype=multispec units=angstroms", **cards)


# Each layout: its wavelengths, whether it has errors, whether it says air, and its extensions.
LAYOUTS = {
    "rows": (LINEAR, True, None, lambda: [
        image(None),
        table({"Wave": "NM", "Flux": "ERG/CM2/S/A"}, Wave=LINEAR / 10, Flux=FLUX, Sigma=ERROR),
    ]),
    "eso": (LINEAR, True, None, lambda: [
        image(None),
        table(
            {"WAVE": "angstrom", "FLUX": "10**(-16)erg.cm**(-2).s**(-1).angstrom**(-1)"},
            WAVE=[LINEAR], FLUX=[FLUX * 1e16], ERR=[ERROR * 1e16],
        ),
    ]),
    "hst_orders": (LINEAR, True, None, lambda: [
        image(None),
        table(
            {"WAVELENGTH": "Angstroms", "FLUX": "erg /s /cm**2 /angstrom"},
            **{name: values.reshape(2, 20)[::-1] for name, values in
               {"WAVELENGTH": LINEAR, "FLUX": FLUX, "ERROR": ERROR, "DQ": 0 * PIXEL}.items()},
        ),
    ]),
    "sdss": (LOGARITHMIC, True, False, lambda: [
        image(None, BUNIT="1E-17 erg/cm^2/s/Ang"),
        table(flux=FLUX * 1e17, loglam=np.log10(LOGARITHMIC), ivar=(ERROR * 1e17) ** -2),
    ]),
    "jwst": (LINEAR, True, None, lambda: [
        image(None),
        table(
            {"WAVELENGTH": "um", "FLUX": "Jy", "FLUX_ERROR": "mJy"}, WAVELENGTH=LINEAR / 1e4,
            FLUX=FLUX * LINEAR**2 / 2.99792458e-5, FLUX_ERROR=ERROR * LINEAR**2 / 2.99792458e-8,
        ),
    ]),
    "iue_archive": (LINEAR, False, None, lambda: [
        image(None), table(WAVELENGTH=[4000.0], DELTAW=[2.5], FLUX=[FLUX]),
    ]),
    "image": (LINEAR, True, True, lambda: [
        image(FLUX, CTYPE1="AWAV", CUNIT1="nm", CRVAL1=401.0, CDELT1=0.25, CRPIX1=5.0),
        image(ERROR**2, "STAT"),
    ]),
    "iraf_log": (LOGARITHMIC, False, None, lambda: [
        image(FLUX, CTYPE1="LINEAR", CRVAL1=3.6, CD1_1=1e-4, CDELT1=1.0, DCFLAG=1, BUNIT="FLAM"),
    ]),
    "standard_log": (LOGARITHMIC, False, None, lambda: [
        image(FLUX, CTYPE1="WAVE-LOG", CRVAL1=10**3.6, CDELT1=10**3.6 * 1e-4 * np.log(10)),
    ]),
    "iraf_bands": (LINEAR, True, None, lambda: [
        image(
            np.array([FLUX, 2 * FLUX, 3 * FLUX, ERROR])[:, None], CRVAL1=4000.0, CD1_1=2.5,
            BANDID1="spectrum - background fit", BANDID4="sigma - background fit",
        ),
    ]),
    "iraf_echelle": (LINEAR, False, None, lambda: [
        multispec(
            FLUX.reshape(2, 20), "1 1 0 4000. 2.5 20 0. 1. 5.",
            "2 2 2 4050. 2.5 20 0. 6. 9. 1. 0. 1 2 1. 20. 4073.75 23.75",
        ),
    ]),
    "extensions": (LINEAR, True, None, lambda: [
        image(None), image(LINEAR, "WAVELENGTH"), image(FLUX, "FLUX"), image(ERROR, "ERR"),
    ]),
    "bare_array": (LINEAR, True, None, lambda: [image(np.array([LINEAR, FLUX, ERROR]))]),
}  # fmt: skip


def saved(layout, path):
    fits.HDUList(LAYOUTS[layout][3]()).writeto(path, overwrite=True)
    return path


@pytest.mark.parametrize("layout", LAYOUTS)
def test_every_fits_layout_gives_the_same_spectrum(layout, tmp_path):
    wavelength, has_errors, air, _ = LAYOUTS[layout]
    observed = read_observed(saved(layout, tmp_path / "spectrum.fits"))
    np.testing.assert_allclose(observed.wavelength, wavelength, rtol=1e-9)
    np.testing.assert_allclose(observed.flux.filled(0), FLUX, rtol=1e-9)
    assert (observed.error is not None, observed.air) == (has_errors, air)
    assert units.Unit(observed.unit) == units.Unit("erg / (s cm2 AA)")
    if has_errors:
        np.testing.assert_allclose(observed.error.filled(0), ERROR, rtol=1e-9)


def test_compressed_fits_is_known_by_content(tmp_path):
    packed = tmp_path / "spectrum.dat"
    packed.write_bytes(gzip.compress(saved("sdss", tmp_path / "s.fits").read_bytes()))
    np.testing.assert_allclose(read_observed(packed).flux, FLUX)


@given(st.sampled_from(["rows", "sdss", "iraf_echelle"]), st.floats(0, 1))
def test_a_cut_fits_file_is_whole_or_refused(tmp_path_factory, layout, share):
    path = saved(layout, tmp_path_factory.getbasetemp() / "cut.fits")
    content = path.read_bytes()
    path.write_bytes(content[: int(share * len(content))])
    try:
        np.testing.assert_allclose(read_observed(path).flux.filled(0), FLUX)
    except InputError as error:
        assert "cut.fits" in str(error)


def test_a_picture_is_no_spectrum(tmp_path):
    image(np.ones((8, 9)), CRVAL1=1.0, CDELT1=1.0).writeto(tmp_path / "picture.fits")
    with pytest.raises(InputError, match=r"no spectrum.*\(8, 9\)"):
        read_observed(tmp_path / "picture.fits")


@pytest.mark.parametrize(
    "text",
    [
        "4000 2e-15 1e-16\n4010 3e-15 1e-16\n",
        "# SN 2000x\n# WAVE FLUX FLUX_ERR SKY\n4010 3e-15 1e-16 7\n4000 2e-15 1e-16 7\n",
        "err;Wavelength [nm];Flux [W/m2/um]\n1e-15;400;2e-14\n1e-15;401,0;3e-14\n",
    ],
)
def test_text_is_read_by_name_or_by_position(text, tmp_path):
    (tmp_path / "s.txt").write_text(text)
    observed = read_observed(tmp_path / "s.txt")
    np.testing.assert_allclose(observed.wavelength, [4000, 4010])
    np.testing.assert_allclose([observed.flux, observed.error], [[2e-15, 3e-15], [1e-16, 1e-16]])


def test_a_row_without_a_wavelength_is_not_dropped_in_silence(tmp_path, caplog):
    (tmp_path / "s.csv").write_text("wavelength,flux\n4000,1\nnan,5\n4002,2\n")
    assert read_observed(tmp_path / "s.csv").flux.tolist() == [1, 2]
    assert "1 points have no positive wavelength" in caplog.text


def test_gaps_are_masked_and_negative_noise_is_kept(tmp_path):
    rows = ["1", "0", "nan", "-999", "", "-0.5", "2"]
    text = "".join(f"{4000 + index},{flux}\n" for index, flux in enumerate(rows))
    (tmp_path / "s.csv").write_text("wavelength,flux\n" + text)
    assert read_observed(tmp_path / "s.csv").flux.compressed().tolist() == [1, -0.5, 2]
    (tmp_path / "s.csv").write_text("wave,flux,error,dq\n1,0,1,0\n2,5,0,0\n3,6,1,4\n4,7,1,0\n")
    assert read_observed(tmp_path / "s.csv").flux.compressed().tolist() == [0, 7]


@pytest.mark.parametrize(
    ("text", "keys", "message"),
    [
        ("1\n2\n3\n", {}, "cannot tell"),
        ("a b c d\n1 2 3 4\n2 2 3 4\n", {}, "cannot tell"),
        ("1 0\n2 0\n", {}, "fewer than two"),
        ("wave[kg] flux\n1 1\n2 1\n", {}, "observed_wavelength_unit"),
        ("wave flux[mag]\n1 1\n2 1\n", {}, "magnitudes"),
        ("1 1\n2 1\n", {"flux_unit": "furlong"}, "observed_flux_unit"),
    ],
)
def test_bad_text_is_named(text, keys, message, tmp_path):
    (tmp_path / "s.txt").write_text(text)
    with pytest.raises(InputError, match=message):
        read_observed(tmp_path / "s.txt", **keys)


@pytest.mark.parametrize(
    ("name", "rows", "gaps", "span", "megaparsecs"),
    [
        ("hd204172_iue.fits", 1223, 216, (1151, 3348), 0),
        ("demo_observed_spectrum.dat", 4681, 0, (1745, 24983), 0),
        ("2003du_20031213_3219_8822_00.txt", 2397, 0, (3220, 8823), 30.47),
    ],
)
def test_samples(shared, name, rows, gaps, span, megaparsecs):
    observed = read_observed(shared / "samples/observed" / name)
    good = ~np.ma.getmaskarray(observed.flux)
    assert (len(good), (~good).sum()) == (rows, gaps)
    assert observed.wavelength[good][[0, -1]] == pytest.approx(span, abs=1)
    assert (observed.distance or 0) == pytest.approx(megaparsecs * units.Mpc.to("cm"))


def truth(wavelength):
    return 1e35 * (5000 / wavelength) * (1 - 0.6 * np.exp(-(((wavelength - 5000) / 6) ** 2)))


def model_and_data(folder, bins, points, header="wavelength flux error", axis=lambda w: w):
    """Both with 1% noise; the data at 1 kpc, with a gap."""
    random = np.random.default_rng(5)
    edges = np.linspace(4900, 5100, bins + 1)
    light = truth((edges[1:] + edges[:-1]) / 2)
    model = SyntheticSpectrum(
        edges, random.normal(light, light / 100), Noise.independent(light / 100)
    )
    wavelength = np.delete(np.linspace(4850, 5090, points), slice(points // 4, points // 3))
    flux = truth(wavelength) / (4 * np.pi * units.kpc.to("cm") ** 2)
    rows = np.transpose([axis(wavelength), random.normal(flux, flux / 100), flux / 100])
    np.savetxt(folder / "data.txt", rows, header=header)
    return model, folder / "data.txt"


@pytest.mark.parametrize(("bins", "points"), [(400, 5000), (4000, 500)])
def test_chi2_is_one_for_the_true_model_whichever_is_finer(bins, points, tmp_path):
    model, data = model_and_data(tmp_path, bins, points)
    for seen in (model.at_distance("1kpc"), model, model.normalised([(4900, 4960), (5030, 5080)])):
        fit = seen.compare(data)
        assert fit.chi2_per_point == pytest.approx(1, abs=3.5 * np.sqrt(2 / len(fit.data)))
    assert model.compare(data).scale * 4 * np.pi * units.kpc.to("cm") ** 2 == pytest.approx(1, 3e-3)
    assert model.at_distance("1.02kpc").compare(data).chi2_per_point > 5
    assert model.shifted("100km/s").compare(data).chi2_per_point > 5


def test_data_in_air_are_brought_to_the_models_medium(tmp_path):
    model, data = model_and_data(tmp_path, 400, 500, "wave_air flux error", to_air)
    assert model.compare(data).chi2_per_point < 1.25
    assert model.in_air().compare(data).chi2_per_point < 1.25
    model, unlabelled = model_and_data(tmp_path, 400, 500, axis=to_air)
    assert model.compare(unlabelled).chi2_per_point > 3


def test_a_wrong_distance_or_range_is_pointed_out(tmp_path, caplog):
    model, data = model_and_data(tmp_path, 50, 50)
    with caplog.at_level(logging.WARNING):
        model.at_distance(1000).compare(data)
    assert "bare number is in cm" in caplog.text
    with pytest.raises(InputError, match="no data within"):
        model.compare(read_observed(data, wavelength_unit="nm"))


def test_one_of_several_fluxes_is_chosen_with_its_error(tmp_path):
    path = tmp_path / "nights.csv"
    path.write_text(
        "wave,flux_a,flux_a_err,flux_b,flux_b_err\n4000,1,0.1,5,0.5\n4001,2,0.2,6,0.6\n"
    )
    with pytest.raises(InputError, match=r"flux_a, flux_b.*telescope.observed_column"):
        read_observed(path)
    observed = read_observed(path, column="flux_b")
    assert observed.flux.tolist() == [5, 6] and observed.error.tolist() == [0.5, 0.6]
