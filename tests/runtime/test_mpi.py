"""Real ranks under a real mpiexec."""

import os
import signal
from pathlib import Path

import pytest

from mcwind_jax.snapshot import load_snapshot
from tests.runs import (
    SECONDS_OF_PACKETS,
    SUPERNOVA,
    assert_same_run,
    checkpointed_packets,
    command,
    ended,
    started,
    summary,
    wait_for,
)

UNEVEN = [str(Path(__file__).with_name("uneven_ranks.py"))]


def test_ranks_stop_on_a_signal_and_others_resume(straight, tmp_path):
    packets = SECONDS_OF_PACKETS
    settings = [*SUPERNOVA, f"packets={packets}", "checkpoint.every=0.001"]
    with started(*settings, f"output.dir={tmp_path}", ranks=2) as process:
        wait_for(lambda: checkpointed_packets(tmp_path), process)
        process.send_signal(signal.SIGTERM)
        output, _ = ended(process)
    stopped = summary(tmp_path)
    assert output.count(f"restart={tmp_path}") == output.count("Star:") == 1
    assert stopped["ranks"] == 2 and 0 < stopped["packets"] < packets
    assert stopped["threads"] <= max(1, len(os.sched_getaffinity(0)) // 2)
    assert load_snapshot(tmp_path).backlog.in_flight

    command(f"restart={tmp_path}", "threads=2", "checkpoint.every=0.3", ranks=3)
    assert_same_run(tmp_path, straight(packets))


def test_a_stalled_rank_does_not_hold_the_others_up(straight, tmp_path):
    settings = [*SUPERNOVA, "packets=200003", "threads=1", f"output.dir={tmp_path / 'run'}"]
    command("stall", tmp_path / "flag", *settings, ranks=2, program=UNEVEN)
    assert_same_run(tmp_path / "run", straight(200_003))


def test_a_rank_that_fails_ends_the_job_with_its_message(straight, tmp_path):
    settings = [*SUPERNOVA, "packets=1e12", f"output.dir={tmp_path / 'run'}"]
    _, errors = command("fail", tmp_path / "flag", *settings, ranks=2, program=UNEVEN, expect=1)
    assert "rank 1" in errors and "the second rank broke" in errors


@pytest.mark.parametrize("mistake", ["pakets=5", "star.spectrum=absent.txt"])
def test_bad_input_gives_one_message_from_all_ranks(tmp_path, mistake):
    _, errors = command(*SUPERNOVA, mistake, ranks=2, expect=1, cwd=tmp_path)
    assert errors.count("\n") == 1 and ("pakets" in errors or "absent.txt" in errors)
    assert not list(tmp_path.glob("outputs/*"))


def test_a_launcher_of_another_mpi_is_named():
    _, errors = command(*SUPERNOVA, env={"OMPI_COMM_WORLD_SIZE": "4"}, expect=1)
    assert "started 4 ranks, but MPI sees 1" in errors


def test_a_shell_that_srun_started_runs_alone(tmp_path):
    shell = {"SLURM_STEP_NUM_TASKS": "4", "SLURM_PROCID": "0"}
    assert command("--help", env=shell)[1] == ""
    _, errors = command(*SUPERNOVA, "packets=0", f"output.dir={tmp_path}", env=shell)
    assert "runs alone" in errors and "MCWIND_SERIAL=1" in errors
    quiet = shell | {"PMI_SIZE": "4", "MCWIND_SERIAL": "1"}
    assert command(*SUPERNOVA, "packets=0", cwd=tmp_path, env=quiet)[1] == ""


def test_the_other_tasks_that_mpi_does_not_join_are_refused():
    task = {"SLURM_STEP_NUM_TASKS": "4", "SLURM_PROCID": "2"}
    assert "--mpi=" in command(*SUPERNOVA, env=task, expect=1)[1]


@pytest.mark.validation
def test_ranks_gather_more_than_two_gigabytes():
    script = (
        "import numpy; from mcwind_jax.runtime.launcher import world; ranks = world()\n"
        "parts = ranks.gather_to_all(numpy.ones((2**31 + 8) * ranks.rank, 'u1'))\n"
        "assert [part.sum() for part in parts] == [0, 2**31 + 8]"
    )
    command(ranks=2, program=("-c", script))
