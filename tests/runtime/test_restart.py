"""Threads, batch sizes, stops and extensions must all give the result of a straight run."""

import os
import re
import shutil
import signal
import subprocess
import sys

import numpy as np
import pytest

from mcwind_jax.cli.main import main
from mcwind_jax.driver import passes
from mcwind_jax.results.result import Result
from mcwind_jax.snapshot import load_snapshot
from tests.runs import (
    ROOT,
    SECONDS_OF_PACKETS,
    SUPERNOVA,
    assert_same_run,
    checkpointed_packets,
    contents,
    ended,
    run,
    started,
    summary,
    wait_for,
)

# Enough that a stop, which comes with the first packets to end, leaves most of them.
MANY = 2_000_003
AT_ONCE = "checkpoint.wall_time=0.001"


@pytest.fixture
def finished(straight, tmp_path):
    return shutil.copytree(straight(10_007), tmp_path / "run")


@pytest.mark.parametrize(
    "setting", ["threads=2", "threads=5", "transport.batch_size=100", "checkpoint.every=0.001"]
)
def test_the_use_of_the_machine_does_not_change_the_result(straight, tmp_path, setting):
    run(*SUPERNOVA, "packets=200003", setting, f"output.dir={tmp_path}")
    assert_same_run(tmp_path, straight(200_003))


def test_another_seed_fails_that_comparison(straight, tmp_path):
    run(*SUPERNOVA, "packets=10007", "seed=1", f"output.dir={tmp_path}")
    with pytest.raises(AssertionError):
        assert_same_run(tmp_path, straight(10_007))


def test_stops_on_any_threads_and_batch_sizes_lose_nothing(straight, tmp_path, capsys):
    run(*SUPERNOVA, f"packets={MANY}", "threads=2", AT_ONCE, f"output.dir={tmp_path}")
    assert f"python -m mcwind_jax restart={tmp_path}" in capsys.readouterr().out
    stopped = load_snapshot(tmp_path)
    assert 0 < stopped.packets < MANY and stopped.packets + stopped.backlog.count == MANY
    assert len(stopped.backlog.in_flight["stream"]) > 100
    assert not summary(tmp_path)["finished"]
    partial = Result.load(tmp_path).spectrum["luminosity"].sum()
    whole = Result.load(straight(MANY)).spectrum["luminosity"].sum()
    assert abs(partial / whole - 1) < 0.05

    # Fewer lanes than there are packets in flight.
    run(f"restart={tmp_path}", "threads=1", "transport.batch_size=100", AT_ONCE)
    assert stopped.packets < summary(tmp_path)["packets"] < MANY
    run(f"restart={tmp_path}", "threads=3")
    assert_same_run(tmp_path, straight(MANY))


def test_a_large_job_thins_its_batches_before_a_checkpoint(straight, tmp_path, monkeypatch):
    monkeypatch.setattr(passes, "_MOST_IN_FLIGHT", 20)
    run(*SUPERNOVA, f"packets={MANY}", "threads=2", AT_ONCE, f"output.dir={tmp_path}")
    assert len(load_snapshot(tmp_path).backlog.in_flight.get("stream", ())) <= 20
    run(f"restart={tmp_path}")
    assert_same_run(tmp_path, straight(MANY))


def test_an_extended_run_equals_a_straight_one(straight, finished):
    run(f"restart={finished}", "packets=200003")
    assert_same_run(finished, straight(200_003))
    assert summary(finished)["packets"] == 200_003


def test_restart_of_a_finished_run_writes_its_outputs_again(straight, finished):
    (finished / "spectrum.ecsv").unlink()
    run(f"restart={finished}/run.zarr")
    assert (finished / "spectrum.ecsv").read_text() == (
        straight(10_007) / "spectrum.ecsv"
    ).read_text()


@pytest.mark.validation
def test_restart_uses_the_stored_model_and_photosphere(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    wavelengths = np.geomspace(100, 1e5, 300)
    flux = 1e26 * wavelengths**-5 / np.expm1(1.4388e4 / wavelengths)
    np.savetxt("star.txt", np.c_[wavelengths, flux])
    run(*SUPERNOVA, "packets=0", "output.export_model=model.ecsv", "output.dir=look")
    files = [*SUPERNOVA, "model=file", "model.path=model.ecsv", "star.spectrum=star.txt"]
    run(*files, "packets=3000", "output.dir=straight")
    run(*files, "packets=1000", "output.dir=resumed")
    (tmp_path / "model.ecsv").write_text("edited")
    (tmp_path / "star.txt").unlink()
    run("restart=resumed", "packets=3000")
    assert_same_run(tmp_path / "resumed", tmp_path / "straight")


@pytest.mark.parametrize(
    "setting",
    [
        "seed=5",
        "transport.line_mode=scatter",
        "star.temperature=9000",
        "grid=octree",
        "+experiment=beta_wind",
        "spectrum.bins=10",
        "observers=[{inclination:60}]",
        "iterations=3",
        "packets=5000",
        "output.dir=elsewhere",
        "pakets=1e6",
    ],
)
def test_restart_refuses_a_change_by_name(finished, capsys, setting):
    before = contents(finished)
    assert main([f"restart={finished}", setting]) == 1
    assert setting.lstrip("+").partition("=")[0] in capsys.readouterr().err
    assert contents(finished) == before


def test_restart_accepts_the_first_command_line_again(straight, finished):
    run(*SUPERNOVA, "seed=0", "packets=200003", f"output.dir={finished}", f"restart={finished}")
    assert_same_run(finished, straight(200_003))


def test_a_new_run_does_not_overwrite_results(finished, capsys):
    before = contents(finished)
    assert main([*SUPERNOVA, "packets=10", f"output.dir={finished}"]) == 1
    assert f"restart={finished}" in capsys.readouterr().err
    assert contents(finished) == before


@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGINT, signal.SIGUSR1])
def test_a_signal_leaves_a_checkpoint_a_spectrum_and_the_command(straight, tmp_path, number):
    settings = [*SUPERNOVA, f"packets={SECONDS_OF_PACKETS}", "threads=1", f"output.dir={tmp_path}"]
    with started(*settings) as process:
        wait_for((tmp_path / "run.zarr").exists, process)
        process.send_signal(number)
        output, errors = ended(process)
    assert number.name in output and f"restart={tmp_path}" in output and not errors
    assert 0 < summary(tmp_path)["packets"] < SECONDS_OF_PACKETS
    assert (tmp_path / "spectrum.ecsv").exists()
    run(f"restart={tmp_path}")
    assert_same_run(tmp_path, straight(SECONDS_OF_PACKETS))


def test_a_running_job_can_be_read_but_not_joined(tmp_path, capsys):
    settings = ["packets=1e12", "threads=1", "checkpoint.every=0.001", f"output.dir={tmp_path}"]
    with started(*SUPERNOVA, *settings) as process:
        wait_for(lambda: checkpointed_packets(tmp_path), process)
        seen = set()
        while len(seen) < 5:
            snapshot = Result.load(tmp_path).snapshot
            assert snapshot.packets == snapshot.tallies["endings"].sum()
            assert snapshot.packets + snapshot.backlog.count == 10**12
            seen.add(snapshot.packets)
        for second in ([f"restart={tmp_path}"], [*SUPERNOVA, *settings]):
            assert main(second) == 1
            assert "in use" in capsys.readouterr().err


def test_the_slurm_script_of_the_manual_requeues_until_the_run_is_finished(straight, tmp_path):
    page = (ROOT / "docs" / "clusters.md").read_text(encoding="utf-8")
    script = re.search(r"```sh\n(.*?)```", page, re.DOTALL)[1]
    script = script.replace("packets=1e13", f"packets={MANY} {' '.join(SUPERNOVA[1:])}")
    stand_ins = f'srun() {{ shift; "{sys.executable}" "$@"; }}; scontrol() {{ echo "$@"; }}\n'
    endings = [
        subprocess.check_output(
            ["bash", "-c", stand_ins + script.replace("3.9h", wall_time)],
            cwd=tmp_path,
            env=os.environ | {"PYTHONPATH": str(ROOT), "SLURM_JOB_ID": "7"},
        ).endswith(b"requeue 7\n")
        for wall_time in ("0.001", "3.9h")
    ]
    assert endings == [True, False]
    assert_same_run(tmp_path / "outputs" / "long", straight(MANY))
