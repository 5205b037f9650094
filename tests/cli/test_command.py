"""What a user types, right or wrong."""

import os
import pty
import re
from pathlib import Path

import jax
import pytest

from mcwind_jax.cli.main import main
from mcwind_jax.store.reading import load_fields
from tests.runs import SUPERNOVA, command, run, started, summary

SHELLS = "r_inner,r_outer,v_inner,v_outer,density\n0,1e14,0,1e8,1e-13\n1e14,2e14,1e8,2e8,1e-14\n"


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize(
    ("mistake", "named"),
    [
        ("pakets=5", "Did you mean packets?"),
        ("+pakets=5", "pakets is not a known key"),
        ("++pakets=5", "pakets is not a known key"),
        ("transport.linemode=scatter", "Did you mean transport.line_mode?"),
        ("+transport.linemode=scatter", "transport.linemode is not a known key"),
        ("+spectrum.colour=red", "spectrum.colour is not a known key"),
        ("+checkpoint.evry=5", "Did you mean checkpoint.every?"),
        ("grid.cels=10", "grid.cels is not a known key"),
        ("plasma.thermal_balance=true", "Add plasma=nlte"),
        ("plasma.ions={C_IV:0.01}", "Add plasma=ground_state"),
        ("model.path=wind.csv", "Add model=file"),
        ("observers=[{inclnation:60}]", "observers.inclnation"),
        ("tardis.config=model.yml", "+experiment=from_tardis"),
        ("plasma=hot", "nebular"),
        ("spectrum=5", "spectrum.KEY=VALUE"),
        ("transport.line_mode=bounce", "transport.line_mode"),
        ("star.radius=19 kg", "star.radius"),
        ("star.band=[1200,1230", "star.band"),
        ("packets=1e30", "packets"),
        ("packets=-1", "packets"),
        ("packets=1.5", "packets"),
        ("packets=", "packets"),
        ("packets=???", "packets"),
        ("packets=${nowhere}", "packets"),
        ("packets=1,2", "--multirun"),
        ("packets", "key=value"),
        ("threads=0", "threads"),
        ("spectrum.bins=1e10", "spectrum.bins"),
        ("star._target_=os.mkdir", "star._target_"),
        ("star._target_=nowhere.Star", "star._target_"),
        ("restart=absent", "absent is not a folder"),
        ("output.dir=a_file/run", "a_file"),
        ("star.spectrum=absent.txt", "absent.txt"),
    ],
)
def test_a_mistake_gets_one_line_that_names_it_and_leaves_nothing(capsys, mistake, named):
    Path("a_file").touch()
    assert main([*SUPERNOVA, mistake]) == 1
    errors = capsys.readouterr().err
    assert named in errors and errors.count("\n") == 1
    assert not list(Path().glob("outputs/*"))


def test_no_arguments_point_to_an_experiment(capsys):
    assert main([]) == 1
    assert "+experiment=tardis_compare" in capsys.readouterr().err


@pytest.mark.skipif(jax.default_backend() != "cpu", reason="this machine has a GPU")
def test_a_gpu_that_is_not_there_is_a_clear_error(capsys):
    assert main([*SUPERNOVA, "device=gpu"]) == 1
    assert "device=gpu, but JAX finds no GPU" in capsys.readouterr().err


@pytest.mark.parametrize("words", [["--help"], ["pakets=5"], [*SUPERNOVA, "transport.lines=3"]])
def test_help_and_config_errors_need_no_slow_import(words):
    asks_help = words == ["--help"]
    output, errors = command(*words, env={"PYTHONPROFILEIMPORTTIME": "1"}, expect=not asks_help)
    imported = set(re.findall(r"\| +(\w+)$", errors, re.MULTILINE))
    assert "hydra" in imported and not imported & {"jax", "astropy", "scipy", "matplotlib", "zarr"}
    assert "tardis_compare" in output if asks_help else "Traceback" not in errors


@pytest.mark.parametrize("name", ["wind (1).csv", "données.csv", "a=b.csv", "1e5", "it's.csv"])
def test_file_names_are_taken_as_typed(name):
    Path(name).write_text(SHELLS)
    run(f"model.path={name}", "packets=0", f"output.dir=runs/{name}", "output.plots=false")
    assert summary(Path("runs", name))["model"]["cells"] == 2


def test_a_look_needs_no_star_and_names_what_a_run_would(capsys):
    Path("shells.csv").write_text(SHELLS)
    run("model=file", "model.path=shells.csv", "packets=0")
    (folder,) = Path("outputs").iterdir()
    assert sorted(path.name for path in folder.iterdir()) == ["model.png", "summary.json"]
    mass = 4.18879 * (1e42 * 1e-13 + 7e42 * 1e-14)
    expected = {"cells": 2, "mass": mass, "r_min": 0, "r_max": 2e14, "v_min": 0, "v_max": 2e8}
    assert {key: summary(folder)["model"][key] for key in expected} == pytest.approx(expected)
    output = capsys.readouterr().out
    assert all(key in output for key in ("star.temperature", "model.abundances", "model.v_min"))
    assert "v 0 to 2000 km/s" in output and f"{mass:.4g} g" in output


def test_a_look_reports_the_grid_that_its_keys_choose(capsys):
    run("+experiment=double_clump", "grid.cells=10", "packets=0", "output.dir=run")
    assert "Using grid=regular" in capsys.readouterr().out
    grid = summary(Path("run"))["grid"]
    assert grid["cells"] == 1000 and grid["chi_rms"] == pytest.approx(1.327, abs=1e-3)
    assert Path("run/grid.png").exists()


def test_a_key_of_another_grid_is_named_and_left_out(capsys):
    keys = ["grid=regular", "grid.cells=5", "grid.virtual_points=1e3"]
    run("+experiment=double_clump", *keys, "packets=0", "output.plots=false", "output.dir=run")
    assert "has no grid.virtual_points" in "".join(capsys.readouterr())
    assert summary(Path("run"))["grid"]["cells"] == 125


@pytest.mark.parametrize(("shortest", "left_out"), [(6300, False), (6500, True)])
def test_an_experiments_windows_yield_to_a_typed_range(capsys, shortest, left_out):
    run("+experiment=o_star_halpha", f"spectrum.min={shortest}", "packets=0", "output.plots=false")
    assert ("do not fit this spectrum" in "".join(capsys.readouterr())) == left_out


def test_a_look_shows_the_star_if_there_is_one(capsys):
    Path("shells.csv").write_text(SHELLS)
    star = ["star.temperature=1e4", "star.radius=1e14"]
    run("model.path=shells.csv", *star, "packets=0", "output.plots=false")
    output = capsys.readouterr().out
    assert "7.126e+40 erg/s" in output and "dropped a mass of 4.189e+29 g" in output


def test_an_export_overwrites_nothing(capsys):
    Path("model.ecsv").write_text("mine")
    assert main([*SUPERNOVA, "packets=0", "output.export_model=model.ecsv"]) == 1
    assert "model.ecsv exists" in capsys.readouterr().err
    assert Path("model.ecsv").read_text() == "mine"


def test_a_run_may_follow_a_look_and_has_the_promised_summary():
    run(*SUPERNOVA, "packets=0", "output.dir=run")
    run(*SUPERNOVA, "packets=1e3", "model.v_max=20000km/s", "output.dir=run")
    found = summary(Path("run"))
    assert found["packets"] == 1000 and found["finished"]
    launched = found["luminosity"].pop("launched")
    assert set(found["luminosity"]) == {"escaped", "absorbed_by_star", "lost", "work"}
    assert sum(found["luminosity"].values()) == pytest.approx(launched, rel=1e-12)
    assert {"setup", "compile", "transport", "transport_cpu", "total"} <= set(found["seconds"])
    assert found["model"]["v_max"] == pytest.approx(3e9) and found["model"]["cells"] == 20
    assert {"cells", "chi_rms", "covering_percent"} <= set(found["grid"])
    assert found["versions"]["jax"] == jax.__version__


def test_typed_values_replace_those_of_the_config(capsys):
    mixture = ["model.abundances={H:0.5,He:0.5}", "model.abundances={He:1}"]
    run(*SUPERNOVA, *mixture, "--help")
    assert "abundances:\n      He: 1\n    density_scale" in capsys.readouterr().out
    run(*SUPERNOVA, "star.temperature=9000", "packets=100", "output.dir=run")
    star = load_fields("run", [])["config"]["star"]
    assert (star["temperature"], star["luminosity"]) == (9000, None)


def test_text_in_a_stored_config_stays_text():
    run(*SUPERNOVA, "packets=100", r"output.dir='\${seed}'")
    Path("${seed}").rename("run")
    run("restart=run", "packets=200")
    assert load_fields("run", [])["config"]["output"]["dir"] == "${seed}"
    assert [path.name for path in Path().iterdir()] == ["run"]


def test_a_file_gets_plain_lines_and_a_terminal_a_bar():
    endless = [*SUPERNOVA, "packets=1e12", "threads=1"]
    with started(*endless) as process:
        line = next(line for line in process.stdout if line.startswith("Spectrum"))
    assert re.fullmatch(r"Spectrum: [\d,]+ of [\d,]+ \(0%\), [\d,]+ packets/s, .* left\n", line)

    ours, theirs = pty.openpty()
    with started(*endless, stdout=theirs, env={"TERM": "xterm", "COLUMNS": "120"}):
        os.close(theirs)
        screen = b""
        while b"left" not in screen:
            screen += os.read(ours, 4096)
    os.close(ours)
    assert b"packets/s" in screen and b"\x1b[" in screen
