"""spectrum.line: names, and what they choose."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import mcwind_jax as mc
from mcwind_jax.constants import C_LIGHT
from mcwind_jax.recording.line_names import parse_line
from mcwind_jax.recording.line_window import line_wavelengths
from mcwind_jax.snapshot import load_snapshot
from tests.runs import SUPERNOVA, run

WIND = mc.BetaWind(shells=5)
MODEL = WIND.complete(WIND.read())
ATOMS = mc.Atoms().load(MODEL.elements)


@pytest.mark.parametrize(
    ("name", "vacuum"),
    [
        # From Morton (2003) and NIST.
        ("Halpha", [6564.6]),
        ("H-beta", [4862.7]),
        ("Hα", [6564.6]),
        ("Lyalpha", [1215.67]),
        ("Brgamma", [21661.2]),
        ("C_IV", [1548.20, 1550.78]),
        ("CIV", [1548.20, 1550.78]),
        ("SiIV", [1393.76, 1402.77]),
        ("n_v_1239", [1238.82, 1242.80]),
        ("He_II_4686", [4687.0]),
        ("HeII 1640", [1640.4]),
        ("He_I_5876", [5877.3]),
    ],
)
def test_a_name_finds_its_lines(name, vacuum):
    np.testing.assert_allclose(line_wavelengths(name, MODEL, ATOMS), vacuum, rtol=5e-5)


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("Fe_II", "holds no Fe"),
        ("He_II", "He_II_1640"),
        ("He_II_5000", "no He II line at 5000"),
        ("C_XX", "is not a line"),
    ],
)
def test_an_unknown_line_is_refused_with_a_remedy(name, message):
    with pytest.raises(mc.InputError, match=message):
        line_wavelengths(name, MODEL, ATOMS)


@given(st.text("HCeIVXly_ .0146αa", max_size=10))
def test_any_text_is_a_line_or_is_refused(text):
    try:
        assert "_" in parse_line(text)[0]
    except mc.InputError as error:
        assert "spectrum.line" in str(error)


def chosen(line="Si_IV", telescope=None, overrides=(), **keys):
    spectrum = {key: keys.pop(key) for key in ("min", "bins") if key in keys}
    return (
        mc.Simulation(
            model=WIND,
            star=mc.Star(temperature=4e4),
            spectrum=mc.Spectrum(line=line, **spectrum),
            telescope=telescope or mc.Telescope(),
            overrides=overrides,
            **keys,
        )
        ._build()
        .recording
    )


def test_the_windows_lie_beyond_the_wind_on_both_sides_of_a_doublet():
    recording, shift = chosen(), MODEL.speeds().max() / C_LIGHT
    (first, blue), (red, last) = recording.telescope.continuum
    assert (first, last) == (recording.spectrum.min, recording.spectrum.max)
    assert 1 - 2 * shift < blue / 1393.76 < 1 - shift and 1 + shift < red / 1402.77 < 1 + 2 * shift
    assert recording.telescope.line == pytest.approx(1393.76)
    assert recording.spectrum.by_rays and recording.spectrum.focus


def test_a_given_key_wins():
    own = mc.Telescope(continuum=[(1380, 1382)], line=1402.77)
    recording = chosen(min=1375, bins=33, telescope=own, packets=1e5)
    assert (recording.spectrum.min, recording.spectrum.bins) == (1375, 33)
    assert recording.telescope == own and not recording.spectrum.by_rays
    assert chosen(overrides=("spectrum.bins=1000",)).spectrum.bins == 1000


def test_windows_follow_the_radial_velocity_and_air():
    plain = chosen("656.46 nm").telescope
    moved = chosen(6564.6, mc.Telescope(radial_velocity="300 km/s", air=True)).telescope
    assert moved.line == pytest.approx(6562.8, abs=0.02)
    np.testing.assert_allclose(
        np.subtract(moved.continuum, plain.continuum), 6.57 - 1.81, atol=0.08
    )


def test_a_typed_line_replaces_an_experiments_range(tmp_path):
    keys = ["spectrum.line=Halpha", "spectrum.bins=1000", "spectrum.scale=log", "packets=1000"]
    run(*SUPERNOVA, *keys, "spectrum.focus=false", f"output.dir={tmp_path}")
    spectrum = load_snapshot(tmp_path).recording.spectrum
    assert 5000 < spectrum.min < 5900 and (spectrum.bins, spectrum.scale) == (1000, "log")
