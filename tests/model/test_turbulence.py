"""Turbulence from a key, a column or another code's files, and what a run says of it."""

import logging
import shutil

import numpy as np
import pytest

import mcwind_jax as mc
from mcwind_jax.model.to_table import export_model
from tests.runs import REFERENCE

KM = 1e5
ROWS = [(1e12, 100, 30), (2e12, 1000, 60), (4e12, 2000, 90)]


def completed(source):
    return source.complete(source.read())


def table(path, label="v_turb[km/s]"):
    rows = "".join(f"{r},{v},1e-14,{turbulence}\n" for r, v, turbulence in ROWS)
    path.write_text(f"r,v[km/s],density,{label}\n{rows}")
    return path


def look(model, **transport):
    star = mc.Star(temperature=4e4)
    return mc.Simulation(model=model, star=star, transport=mc.Transport(**transport)).look()


def test_a_law_runs_to_the_greatest_speed_before_any_cut():
    source = mc.BetaWind(turbulence=["50 km/s", "225 km/s"], v_max="1000 km/s")
    model = source.cut(completed(source))
    kept = model.radii() < 0.95 * model.r_max
    speed = 20 + 2230 * (1 - source.radius / model.radii()[kept])
    expected = 50 + 175 * speed / (20 + 2230 * 0.95)
    np.testing.assert_allclose(model.v_turb[kept] / KM, expected, rtol=1e-3)


@pytest.mark.parametrize("label", ["v_turb[km/s]", "V_TURB (km/s)", "v_turb_kms"])
def test_a_column_is_read_in_its_unit_and_exported(tmp_path, label):
    model = completed(mc.ModelFile(path=table(tmp_path / "wind.csv", label)))
    np.testing.assert_allclose(model.v_turb, [30 * KM, 60 * KM, 90 * KM])
    export_model(model, tmp_path / "copy.ecsv")
    np.testing.assert_allclose(
        mc.ModelFile(path=tmp_path / "copy.ecsv").read().v_turb, model.v_turb
    )


def test_the_key_replaces_the_column_and_says_so(tmp_path, caplog):
    caplog.set_level(logging.INFO, "mcwind_jax")
    model = completed(mc.ModelFile(path=table(tmp_path / "wind.csv"), turbulence="5 km/s"))
    assert (model.v_turb == 5 * KM).all() and "model.turbulence replaces" in caplog.text


def test_speeds_that_lack_their_unit_are_questioned(tmp_path, caplog):
    look(mc.ModelFile(path=table(tmp_path / "wind.csv", "v_turb")))
    assert "model.units={v_turb:km/s}" in caplog.text
    look(mc.BetaWind(turbulence=[50, 200]))
    assert "model.turbulence=[50km/s,200km/s]" in caplog.text


@pytest.mark.parametrize("speed", [-1.0, 2e9, np.nan])
def test_an_impossible_speed_is_refused(speed):
    columns = {"r": [1e12, 2e12], "v": [1e7, 1e8], "density": [1e-14, 1e-15]}
    with pytest.raises(mc.InputError, match="column v_turb"):
        mc.model_from_arrays(columns | {"v_turb": [1e6, speed]})
    with pytest.raises(mc.InputError, match=r"model\.turbulence"):
        mc.BetaWind(turbulence=speed)


def test_a_run_says_whether_it_uses_the_turbulence(caplog):
    caplog.set_level(logging.INFO, "mcwind_jax")
    look(mc.BetaWind(turbulence="80 km/s"))
    warnings = [record.message for record in caplog.records if record.levelno == logging.WARNING]
    assert any(
        "80 km/s is not used" in text and "line_profile=doppler" in text for text in warnings
    )
    caplog.clear()
    look(mc.BetaWind(turbulence="80 km/s"), line_profile="doppler")
    assert "a turbulence of 80 km/s" in caplog.text and "not used" not in caplog.text


def test_gas_at_rest_needs_doppler_lines_and_is_told_so(caplog):
    model = mc.model_from_arrays({"r": [1e12, 2e12], "v": [0, 0], "density": [1e-14, 1e-15]})
    look(model, line_profile="doppler")
    assert "Sobolev's approximation fails" not in caplog.text
    look(model)
    assert "too sharp. Use transport.line_profile=doppler" in caplog.text


@pytest.mark.parametrize(
    ("spectrum_settings", "expected"),
    [
        (None, (50, 50)),
        ("DOPPLER [GLOBAL_PROF]\n7 [VTURB_FIX]\n1.0D1 [VTURB_MIN]\n200 [VTURB_MAX]", (10, 200)),
        ("DOP_FIX [GLOBAL_PROF]\n7 [VTURB_FIX]\n10 [VTURB_MIN]\n200 [VTURB_MAX]", (7, 7)),
        ("LIST [GLOBAL_PROF]\nLAW_TAU [TURB_LAW]\n10 [VTURB_MIN]\n200 [VTURB_MAX]", None),
    ],
)
def test_cmfgens_settings_give_it(tmp_path, caplog, spectrum_settings, expected):
    for name in ("RVTJ", "VADAT"):
        shutil.copy(REFERENCE / "ostar/cmfgen_o40" / name, tmp_path)
    if spectrum_settings:
        (tmp_path / "CMF_FLUX_PARAM").write_text(spectrum_settings + "\n")
    speeds = mc.ModelFile(path=tmp_path / "RVTJ").read().v_turb
    if expected is None:
        assert speeds is None and "Set model.turbulence" in caplog.text
    else:
        assert speeds[[0, -1]] / KM == pytest.approx(expected, rel=0.01)


def test_powrs_printout_gives_it(shared):
    model = mc.ModelFile(path=shared / "samples/powr/wind_structure.dat").read()
    assert (model.v_turb == 100 * KM).all()
