"""What a run may be asked to record."""

import pytest

from mcwind_jax.errors import InputError
from mcwind_jax.recording.recording import Recording
from mcwind_jax.recording.settings import Image, Spectrum
from mcwind_jax.telescope.settings import Telescope
from mcwind_jax.telescope.sighting import check_telescope

ONE = [{"inclination": 60}]


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: Spectrum(bins=1e10), r"spectrum.bins: 1e\+10 is past the limit.*1e\+06"),
        (lambda: Spectrum(min="1um", max=5000), "spectrum.min, 10000 Å, is not below"),
        (lambda: Spectrum(min=1, max=1 + 1e-13), "too narrow"),
        (lambda: Recording(observers=[{"inclination": 200}]), "observers.inclination"),
        (lambda: Recording(observers=[{"incl": 20}]), "observers.incl is not a known key"),
        (lambda: Recording(observers=ONE * 1001), "limit of 1000"),
        (lambda: Recording(image=Image(pixels=64)), "needs an observer"),
        (lambda: Image(bins=20), "image.pixels is 0"),
        (lambda: Image(pixels=8, velocity="100km/s"), "needs image.line"),
        (
            lambda: Recording(observers=ONE, image=Image(pixels=4096, bins=100)),
            r"1.678e\+09 is past the limit of 2e\+08. Lower image.pixels",
        ),
        (lambda: Recording(observers=ONE, image=Image(pixels=1e200)), "Lower image.pixels"),
        (lambda: Recording(spectrum=Spectrum(azimuths=1e6)), "Lower spectrum.inclinations"),
        (
            lambda: Recording(
                spectrum=Spectrum(focus=True), observers=ONE, image=Image(pixels=8, min=100)
            ),
            "spectrum.focus",
        ),
        (lambda: Telescope(fwhm=1, resolving_power=100), "Give one"),
        (lambda: Telescope(equivalent_widths=[[1, 2]]), "needs a continuum"),
    ],
)
def test_refusals(build, message):
    with pytest.raises(InputError, match=message):
        build()


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"observed": "absent.fits"}, "absent.fits does not exist"),
        ({"continuum": [[100, 200]]}, "telescope.continuum.*outside"),
        ({"continuum": [[600, 700]], "equivalent_widths": [[400, 650]]}, "equivalent_widths"),
    ],
)
def test_telescope_keys_are_tried_before_the_run(keys, message):
    with pytest.raises(InputError, match=message):
        check_telescope(Telescope(**keys), Spectrum().edges())


def test_good_telescope_keys_pass_quietly(tmp_path, caplog):
    (tmp_path / "data.txt").write_text("4000 1e-15\n4010 2e-15\n4020 3e-15\n")
    check_telescope(Telescope(observed=tmp_path / "data.txt", distance="1kpc"), Spectrum().edges())
    assert not [record for record in caplog.records if record.levelname == "WARNING"]


def test_a_velocity_range_is_a_band_about_the_line():
    cube = Image(pixels=8, line=1500, velocity="2997.92458 km/s")
    assert cube.band(Spectrum()) == pytest.approx((1485, 1515))
