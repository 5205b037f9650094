"""Kills and disks that fail. The last checkpoint must always resume to the right result."""

import random
import resource
import sys
import time

import pytest

from tests.runs import (
    SECONDS_OF_PACKETS,
    SUPERNOVA,
    after,
    assert_same_run,
    checkpointed_packets,
    ended,
    run,
    started,
    wait_for,
)

OFTEN = ["threads=1", "checkpoint.every=0.001"]
# PR_CAPBSET_DROP of CAP_DAC_OVERRIDE: file permissions then bind this process even if it is root's.
BOUND_BY_PERMISSIONS = after("ctypes.CDLL(None).prctl(24, 1, 0, 0, 0)")
only_linux = pytest.mark.skipif(sys.platform != "linux", reason="it needs Linux's process limits")


def is_writing(folder):
    return all((folder / "run.zarr" / name).exists() for name in ("tallies", "tallies_next"))


@pytest.mark.parametrize("kills", [8, pytest.param(20, marks=pytest.mark.validation)])
def test_kills_change_nothing(straight, tmp_path, kills):
    chance, packets, in_a_write = random.Random(1), 1000, 0
    run(*SUPERNOVA, f"packets={packets}", f"output.dir={tmp_path}")
    for kill in range(kills):
        done = checkpointed_packets(tmp_path)
        packets = max(packets, done + SECONDS_OF_PACKETS)
        with started(f"restart={tmp_path}", f"packets={packets}", *OFTEN) as process:
            if kill % 4 == 3:
                # Anywhere in its start: imports, lock, reading, the first write.
                time.sleep(chance.uniform(0, 2))
            else:
                wait_for(lambda done=done: checkpointed_packets(tmp_path) > done, process)
                time.sleep(chance.uniform(0, 0.1))
            if kill % 2 == 0:
                wait_for(lambda: is_writing(tmp_path), process, pause=0.001)
                time.sleep(chance.uniform(0, 0.005))
            process.kill()
            process.communicate()
        in_a_write += is_writing(tmp_path)
    assert in_a_write > 0
    run(f"restart={tmp_path}", f"packets={packets}", "checkpoint.every=600")
    assert_same_run(tmp_path, straight(packets))
    assert not list(tmp_path.glob("run.zarr/*_next"))


@only_linux
@pytest.mark.parametrize("fault", ["full", "read-only"])
def test_a_failed_checkpoint_leaves_the_one_before(straight, tmp_path, fault):
    store = tmp_path / "run.zarr"
    settings = [*SUPERNOVA, *OFTEN, f"packets={SECONDS_OF_PACKETS}", f"output.dir={tmp_path}"]
    with started(*settings, program=BOUND_BY_PERMISSIONS) as process:
        wait_for(lambda: checkpointed_packets(tmp_path), process)
        if fault == "full":
            # Past this size a write fails half done, as it does on a full disk.
            resource.prlimit(process.pid, resource.RLIMIT_FSIZE, (10_000, 10_000))
        else:
            store.chmod(0o555)
        _, errors = ended(process, expect=1)
    store.chmod(0o755)
    assert errors.count("\n") == 1 and "Cannot write a checkpoint" in errors
    assert f"restart={tmp_path}" in errors
    run(f"restart={tmp_path}", "checkpoint.every=600")
    assert_same_run(tmp_path, straight(SECONDS_OF_PACKETS))
