"""A 3D wind that iterates without the high levels of He I ends with the whole atoms' solution."""

import numpy as np
import pytest

from mcwind_jax.iteration import abridged_scheme
from mcwind_jax.snapshot import load_snapshot
from tests.runs import assert_same_run, command, run

WIND = [
    *("+experiment=hot_wind", "plasma=nlte", "model=clumped_wind", "model.temperature=30000"),
    *("model.shells=5", "model.latitudes=4", "model.longitudes=6", "model.v_base=100km/s"),
    *("model.clump_size=0.5", "model.clumps=10", "model.mass_loss_rate=1e-6Msun/yr"),
    *("model.abundances={H:0.72,He:0.28}", "atomic.max_n=4", "output.plots=false"),
    *("iterations=3", "iteration_packets=1e5", "packets=100"),
]


@pytest.fixture(autouse=True)
def small_models_too(monkeypatch):
    monkeypatch.setattr(abridged_scheme, "_FEWEST_CELLS", 1)
    monkeypatch.setattr(abridged_scheme, "_LARGE_ION", 10)


def solved(folder, *keys):
    run(*WIND, *keys, f"output.dir={folder}")
    return load_snapshot(folder)


def helium_levels(snapshot):
    """Of He I, over the ground level of He II."""
    atoms, levels = snapshot.atoms, snapshot.state.level_density
    ion = atoms.ion_names.index("He_I")
    return levels[:, atoms.levels.ion == ion] / levels[:, atoms.ground_level[ion + 1], None]


def test_a_stopped_run_holds_the_low_levels_and_ends_with_all(tmp_path):
    whole = solved(tmp_path / "straight")
    stopped = solved(tmp_path / "stopped", "checkpoint.wall_time=0.001")
    assert stopped.iterating and np.count_nonzero(helium_levels(stopped).any(axis=0)) == 5
    run(f"restart={tmp_path / 'stopped'}")
    assert_same_run(tmp_path / "stopped", tmp_path / "straight")
    assert helium_levels(whole).all()


@pytest.mark.validation
@pytest.mark.parametrize("still_rare", [1e-4, 0.0])
def test_the_populations_are_those_of_the_whole_atoms(tmp_path, monkeypatch, still_rare):
    """With 0, the ion counts as common after one iteration, and the whole atoms take over."""
    keys = ("iterations=5", "iteration_packets=4e5")
    monkeypatch.setattr(abridged_scheme, "_STILL_RARE", still_rare)
    short = solved(tmp_path / "short", *keys)
    monkeypatch.setattr(abridged_scheme, "_RARE", 0.0)
    whole = solved(tmp_path / "whole", *keys)
    assert "edges" in short.progress.memory and "edges" not in whole.progress.memory
    misfit = np.log(helium_levels(short) / helium_levels(whole))
    hydrogen = np.log(short.state.level_density[:, :4] / whole.state.level_density[:, :4])
    worst = [np.abs(logs.mean(axis=0)).max() for logs in (misfit, hydrogen)]
    print(f"He I: {worst[0]:.3f}; H: {worst[1]:.3f}")
    assert worst[0] < 0.05 and worst[1] < 0.02


@pytest.mark.validation
def test_ranks_share_the_cells_and_the_macro_atoms_of_a_large_model(tmp_path):
    keys = [*WIND, "model.shells=12", "model.latitudes=8", "model.longitudes=12", "atomic.max_n=6"]
    command(*keys, "threads=1", f"output.dir={tmp_path / 'alone'}")
    command(*keys, f"output.dir={tmp_path / 'shared'}", ranks=3)
    assert "edges" in load_snapshot(tmp_path / "alone").progress.memory
    assert_same_run(tmp_path / "shared", tmp_path / "alone")
