"""reuse=DIR makes what the stored run would have made with those keys."""

import numpy as np
import pytest

import mcwind_jax as mc
from mcwind_jax.snapshot import load_snapshot
from tests.runs import SUPERNOVA, assert_same_run, contents, run, summary

ITERATED = [*SUPERNOVA, "iterations=2", "iteration_packets=2000", "packets=2000"]
NARROW = ["spectrum.min=4000", "spectrum.max=7000", "seed=0", "packets=3000"]


@pytest.fixture(scope="module")
def solved(tmp_path_factory):
    folder = tmp_path_factory.mktemp("solved")
    run(
        *ITERATED,
        "telescope.continuum=[[9000,9500]]",
        "telescope.distance=1Mpc",
        f"output.dir={folder}",
    )
    return folder


def test_a_new_range_is_that_of_a_whole_run_and_leaves_the_old_one_alone(solved, tmp_path, capsys):
    before = contents(solved)
    run(f"reuse={solved}", *NARROW, "output.plots=false", f"output.dir={tmp_path / 'reused'}")
    assert "Iteration" not in capsys.readouterr().out and contents(solved) == before
    run(*ITERATED, *NARROW, f"output.dir={tmp_path / 'whole'}")
    assert_same_run(tmp_path / "reused", tmp_path / "whole")
    assert summary(tmp_path / "reused")["iterations"] == summary(solved)["iterations"]
    telescope = load_snapshot(tmp_path / "reused").recording.telescope
    assert telescope.distance and not telescope.continuum
    run(f"restart={tmp_path / 'reused'}", "packets=4000")
    assert summary(tmp_path / "reused")["packets"] == 4000


def test_from_python_with_or_without_the_first_settings(solved):
    bare = mc.Simulation(reuse=solved, packets=2000).run()
    np.testing.assert_allclose(
        bare.spectrum["luminosity"], mc.Result.load(solved).spectrum["luminosity"]
    )
    turbulent = mc.Simulation(reuse=solved, model=mc.ModelFile(turbulence="300 km/s"))._build()
    assert (turbulent.model.v_turb == 3e7).all()
    with pytest.raises(mc.InputError, match=r"star\.temperature cannot be changed"):
        mc.Simulation(reuse=solved, star=mc.Star(temperature=9000)).run()


@pytest.mark.parametrize(
    "key",
    ["model.density_scale=2", "plasma=nebular", "atomic.max_n=10", "iterations=5",
     "transport.line_mode=scatter", "model=beta_wind", "grid=regular"],
)  # fmt: skip
def test_a_key_that_would_change_the_plasma_is_refused(solved, tmp_path, capsys, key):
    with pytest.raises(AssertionError):
        run(f"reuse={solved}", key, f"output.dir={tmp_path}")
    assert f"{key.partition('=')[0]} cannot be changed with reuse" in capsys.readouterr().err


def test_the_first_command_may_be_repeated(solved, tmp_path):
    run(*ITERATED, f"reuse={solved}", f"output.dir={tmp_path}")
    assert_same_run(tmp_path, solved)


def test_a_plasma_that_is_not_finished_is_refused(tmp_path):
    run(*ITERATED, "checkpoint.wall_time=0.001", f"output.dir={tmp_path}")
    with pytest.raises(mc.InputError, match="restart="):
        mc.Simulation(reuse=tmp_path).run()
