"""Whole runs with Doppler lines, thermal electrons and a rotating star, all at once."""

import numpy as np
import pytest

import mcwind_jax as mc
from mcwind_jax.snapshot import load_snapshot
from tests.runs import assert_same_run, run

KEYS = [
    "+experiment=rotating_wind",
    "model.shells=20",
    "model.latitudes=6",
    "model.turbulence=[50km/s,200km/s]",
    "transport.line_profile=doppler",
    "transport.thermal_electrons=true",
    "star.v_rotation=300km/s",
    "star.band=[1500,1600]",
    "spectrum.min=1520",
    "spectrum.max=1580",
    "spectrum.bins=30",
    "observers=[{inclination:60}]",
    "image.pixels=16",
    "packets=40000",
    "output.plots=false",
]


@pytest.fixture(scope="module")
def straight(tmp_path_factory):
    folder = tmp_path_factory.mktemp("straight")
    run(*KEYS, "threads=1", f"output.dir={folder}")
    return folder


def test_a_stopped_run_resumes_to_the_same_result(straight, tmp_path):
    run(*KEYS, "threads=2", "checkpoint.wall_time=0.001", f"output.dir={tmp_path}")
    stopped = load_snapshot(tmp_path)
    assert not stopped.finished and len(stopped.backlog.in_flight["stream"]) > 100
    assert stopped.photosphere.v_rotation == 3e7 and stopped.model.v_turb.max() > 1.9e7
    run(f"restart={tmp_path}", "threads=1")
    assert_same_run(tmp_path, straight)


def test_the_energy_budget_closes(straight):
    budget = load_snapshot(straight).tallies["budget"]
    assert budget[1:].sum() == pytest.approx(budget[0], rel=1e-11)


def test_the_trough_reaches_past_the_terminal_speed(straight):
    columns = mc.Result.load(straight).columns(0)
    # The flow alone shifts C IV to 1537.2 Å at most, which leaves 60% of the bin from 1536 Å clear.
    edge = np.searchsorted(columns["wavelength"], 1536.0)
    assert columns["luminosity"][edge] < 0.3 * columns["luminosity"][0]


def test_a_rotating_star_cannot_be_comoving_too():
    with pytest.raises(mc.InputError, match=r"Set star\.frame=rest"):
        mc.Star(v_rotation="100 km/s", frame="comoving")
