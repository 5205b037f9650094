import json
import os
import signal
import sys
from pathlib import Path

import pytest
from astropy.table import Table

from mcwind_jax.cli.main import main
from mcwind_jax.transport import compiling
from tests.runs import (
    SECONDS_OF_PACKETS,
    SUPERNOVA,
    assert_same_run,
    checkpointed_packets,
    command,
    contents,
    ended,
    run,
    started,
    summary,
    wait_for,
)

SMALL = [*SUPERNOVA, "packets=2000"]


def statuses(folder):
    return list(Table.read(folder / "sweep.ecsv")["status"])


def test_a_sweep_of_numbers_compiles_nothing_new_and_ends_with_a_table(tmp_path, capsys):
    run(*SMALL, "model.density=3e-13", "seed=2", f"output.dir={tmp_path / 'single'}")
    kernels, sweep = len(compiling._compiled), tmp_path / "sweep"
    words = [*SMALL, "model.density=1e-14,3e-13", "-m", "seed=1,2", f"output.dir={sweep}"]
    run(*words)
    assert len(compiling._compiled) == kernels
    table = Table.read(sweep / "sweep.ecsv")
    assert list(map(int, table["seed"])) == [1, 2, 1, 2] and statuses(sweep) == ["finished"] * 4
    assert (sweep / "sweep.png").exists() and "model.density" in capsys.readouterr().out
    assert_same_run(sweep / "3", tmp_path / "single")

    before = contents(sweep)
    assert main(words) == 1
    assert "already holds results" in capsys.readouterr().err and contents(sweep) == before


@pytest.mark.parametrize(
    "launcher",
    [
        [],
        ["hydra/launcher=joblib", "hydra.launcher.n_jobs=2"],
        ["hydra/launcher=submitit_local"],
    ],
    ids=["basic", "joblib", "submitit"],
)
def test_a_failed_job_does_not_lose_the_others(tmp_path, launcher):
    words = ["-m", *SMALL, "star.limb_darkening=7,0", *launcher]
    _, errors = command(*words, cwd=tmp_path, expect=1)
    (sweep,) = (tmp_path / "outputs").iterdir()
    failed, finished = statuses(sweep)
    assert "star.limb_darkening" in failed and finished == "finished"
    assert summary(sweep / "1")["packets"] == 2000 and (sweep / "sweep.png").exists()
    assert "1 of 2 jobs failed" in errors and "Traceback" not in errors


@pytest.mark.validation
def test_a_signal_stops_the_jobs_of_a_launcher_and_starts_no_more(tmp_path):
    launcher = ["hydra/launcher=joblib", "hydra.launcher.n_jobs=2"]
    words = [*SUPERNOVA, "packets=1e12", "seed=1,2,3", "checkpoint.every=0.1", *launcher]
    with started("-m", *words, f"output.dir={tmp_path}") as process:
        wait_for(lambda: all(checkpointed_packets(tmp_path / job) for job in "01"), process)
        process.send_signal(signal.SIGTERM)
        ended(process)
    *stopped, skipped = statuses(tmp_path)
    assert all("restart=" in status for status in stopped) and "before it started" in skipped
    assert summary(tmp_path / "0")["packets"] > 0


@pytest.mark.validation
def test_a_sweep_resumes_the_jobs_of_another(tmp_path):
    first, second = tmp_path / "first", tmp_path / "second"
    run("-m", *SMALL, "seed=1,2", "hydra.sweep.subdir=seed_${seed}", f"output.dir={first}")
    run("-m", f"restart={first}/seed_1,{first}/seed_2", "packets=3000", f"output.dir={second}")
    assert list(Table.read(second / "sweep.ecsv")["packets"]) == [3000, 3000]
    assert json.loads((second / "1" / "job.json").read_text())["folder"] == f"{first}/seed_2"


def test_jobs_that_share_a_folder_do_not_overwrite_each_other(tmp_path, capsys):
    words = ["-m", *SMALL, "seed=1,2", "hydra.sweep.subdir=same", f"output.dir={tmp_path}"]
    assert main(words) == 1
    assert "hydra.sweep.subdir" in capsys.readouterr().err
    assert summary(tmp_path / "same")["seed"] == 1


@pytest.mark.skipif(sys.platform != "linux", reason="it finds the job in /proc")
def test_a_submitit_job_that_times_out_twice_ends_as_an_unbroken_one(tmp_path):
    """The test sends the warning that submitit sends before a time-out, and submitit requeues."""
    words = [*SUPERNOVA, f"packets={SECONDS_OF_PACKETS}", "threads=1", "checkpoint.every=0.05"]
    job = tmp_path / "sweep/0"
    launcher = ["hydra/launcher=submitit_local", "hydra.launcher.timeout_min=9"]
    with started("-m", *words, *launcher, f"output.dir={job.parent}") as process:
        for attempt in (1, 2):
            saved = summary(job)["packets"] if attempt > 1 else 0
            wait_for(lambda saved=saved: checkpointed_packets(job) > saved, process)
            os.kill(submitit_task(process), signal.SIGUSR2)
            wait_for(lambda n=attempt: job_log(job).count("this job is timed-out") == n, process)
        ended(process)
    assert job_log(job).count("Stopped by SIGUSR2") == 2 and statuses(job.parent) == ["finished"]
    run(*words, f"output.dir={tmp_path / 'unbroken'}")
    assert_same_run(job, tmp_path / "unbroken")


def submitit_task(sweep):
    """The process of the one job, which is a grandchild of the sweep's."""
    pid = sweep.pid
    while b"submitit.core._submit" not in Path(f"/proc/{pid}/cmdline").read_bytes():
        pid = int(Path(f"/proc/{pid}/task/{pid}/children").read_text().split()[0])
    return pid


def job_log(job):
    return "".join(path.read_text() for path in job.parent.glob(".submitit/**/*_log.out"))
