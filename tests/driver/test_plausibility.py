"""What a look says of values that are possible, but hardly meant."""

from dataclasses import replace

import jax
import numpy as np
import pytest

import mcwind_jax as mc
from mcwind_jax.cli.main import main
from mcwind_jax.gas.build import build_gas
from tests.runs import summary

WIND = ["+experiment=beta_wind", "packets=0", "output.plots=false"]


@pytest.fixture
def warnings(tmp_path, capsys):
    def look(*keys):
        assert main([*keys, f"output.dir={tmp_path / 'run'}"]) == 0
        return capsys.readouterr().err

    return look


def test_a_sound_model_is_not_questioned(warnings):
    assert warnings(*WIND) == ""


@pytest.mark.parametrize(
    ("key", "unit"),
    [
        ("star.radius=19", "Rsun"),
        ("model.r_min=25", "Rsun"),
        ("star.temperature=40", "kK"),
        ("model.v_base=20", "km/s"),
        ("telescope.distance=450", "pc"),
    ],
)
def test_a_bare_number_in_the_wrong_unit_gets_its_likely_one(warnings, key, unit):
    assert f"as in {key}{unit}." in warnings(*WIND, key)


def wind_table(folder, radii, **columns):
    speed = 20 + 2230 * (1 - 19 / radii)
    columns = {"r[Rsun]": radii, "v[km/s]": speed, "density": 1e-8 / (radii**2 * speed)} | columns
    np.savetxt(folder / "wind.txt", np.transpose([*columns.values()]), header=" ".join(columns))
    return ["model=file", f"model.path={folder / 'wind.txt'}", "packets=0", "output.plots=false"]


FINE = 19 * (1 + np.append(0, np.geomspace(1e-3, 19, 40)))


@pytest.mark.parametrize(
    ("columns", "named"),
    [({"temperature": 30 + 0 * FINE}, "30 K"), ({"density": 1e9 / FINE}, "density")],
)
def test_absurd_gas_names_the_units_key(warnings, tmp_path, columns, named):
    found = warnings(*wind_table(tmp_path, FINE, **columns))
    assert named in found and "model.units" in found


@pytest.mark.parametrize(
    ("radii", "coarse"), [(np.array([19.0, 25, 60, 380]), True), (FINE, False)]
)
def test_a_table_too_coarse_for_its_gradients(warnings, tmp_path, radii, coarse):
    assert ("too coarse" in warnings(*wind_table(tmp_path, radii))) == coarse


@pytest.mark.parametrize(
    ("plasma", "method"),
    [("lte", "LTE"), ("nlte", "NLTE for H, He, C, N, O, Si, P, S, the rest nebular")],
)
def test_lte_in_a_hot_wind_names_the_remedy(warnings, tmp_path, plasma, method):
    found = warnings(*wind_table(tmp_path, FINE), "star.temperature=40000", f"plasma={plasma}")
    assert ("plasma=nlte" in found) == (plasma == "lte")
    assert summary(tmp_path / "run")["populations"] == method


def test_lte_in_a_supernova_is_not_questioned(warnings):
    assert warnings("+experiment=tardis_compare", "grid=direct", "packets=0") == ""


def test_what_would_stop_a_run_is_among_the_needs(warnings, tmp_path):
    keys = [*wind_table(tmp_path, FINE), "star.temperature=40000", "plasma=ground_state"]
    assert "A run would stop" in warnings(*keys)
    assert any("plasma.ions" in need for need in summary(tmp_path / "run")["needs"])


def test_the_estimate_covers_the_tables_that_a_run_makes():
    """Built here without packets, for a model whose tables are most of a run's memory."""
    source = mc.ClumpedWind(shells=16, latitudes=12, longitudes=16, abundances="paper")
    transport = mc.Transport(bound_free=True, free_free=True, collisions=True)
    star = mc.Star(temperature=40000)
    large = mc.Simulation(model=source, star=star, plasma=mc.Nebular(), transport=transport)
    small = replace(large, model=mc.BetaWind(shells=16, abundances="paper"))
    run = large._build()
    gas = build_gas(run.state, run.model, run.atoms, run.transport)
    tables = sum(np.asarray(table).nbytes for table in jax.tree.leaves(gas))
    added = large.look()["estimate"]["memory_bytes"] - small.look()["estimate"]["memory_bytes"]
    assert 0.5 < added / tables < 2
