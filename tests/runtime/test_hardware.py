import os
from types import SimpleNamespace

import jax
import pytest

from mcwind_jax.errors import InputError
from mcwind_jax.runtime import hardware
from tests.runs import SUPERNOVA, after, command, summary


@pytest.fixture
def quota(tmp_path, monkeypatch):
    path = tmp_path / "cpu.max"
    path.write_text("max 100000")
    monkeypatch.setattr(hardware, "_CGROUP", tmp_path)
    return path


@pytest.mark.parametrize(
    ("on_node", "threads"),
    [
        ([range(8)], [8]),
        ([range(8)] * 3, [2, 2, 2]),
        ([range(2)] * 3, [1, 1, 1]),
        ([range(6), range(6, 8)], [6, 2]),
        ([range(4), range(4), range(4, 8)], [2, 2, 4]),
    ],
)
def test_ranks_on_a_node_share_its_cores(quota, on_node, threads):
    cores = [set(own) for own in on_node]
    assert [hardware.fair_threads(own, cores) for own in cores] == threads


def test_a_container_quota_limits_the_threads(quota):
    quota.write_text("200000 100000")
    assert hardware.fair_threads(set(range(64)), [set(range(64))]) == 2


@pytest.mark.parametrize(("microseconds", "threads"), [(300_000, 3), (-1, 64)])
def test_so_does_one_of_cgroup_v1(quota, microseconds, threads):
    quota.unlink()
    (folder := quota.with_name("cpu")).mkdir()
    (folder / "cpu.cfs_quota_us").write_text(f"{microseconds}\n")
    (folder / "cpu.cfs_period_us").write_text("100000\n")
    assert hardware.fair_threads(set(range(64)), [set(range(64))]) == threads


def test_each_rank_takes_its_own_gpu(monkeypatch):
    gpus = [SimpleNamespace(id=number) for number in range(2)]
    monkeypatch.setattr(jax, "local_devices", lambda backend="gpu": gpus)
    monkeypatch.setattr(jax.config, "update", lambda name, value: None)
    assert [hardware.start_device("gpu", place).id for place in range(3)] == [0, 1, 0]


@pytest.mark.parametrize(
    ("kind", "setting"),
    [("gpu", ("jax_cuda_visible_devices", "2")), ("cpu", ("jax_platforms", "cpu"))],
)
def test_a_rank_opens_no_other_gpu(monkeypatch, kind, setting):
    settings = []
    monkeypatch.setenv("CUDA_VISIBLE_DEVICES", "4,5,7")
    monkeypatch.setattr(jax, "local_devices", lambda backend="gpu": [SimpleNamespace(id=0)])
    monkeypatch.setattr(jax.config, "update", lambda *item: settings.append(item))
    hardware.start_device(kind, place_on_node=5, sharers=6)
    assert setting in settings


def test_the_reason_why_cuda_did_not_start_is_shown(monkeypatch):
    def failing(backend):
        raise RuntimeError("the driver\nis too old")

    monkeypatch.setattr(jax, "local_devices", failing)
    with pytest.raises(InputError, match=r"the driver is too old.*mcwind_jax\[cuda\]"):
        hardware.start_device("gpu", 0)


@pytest.mark.skipif(not hasattr(os, "sched_setaffinity"), reason="this system has no affinity")
def test_a_serial_run_respects_its_affinity_and_never_imports_mpi(tmp_path):
    core = min(os.sched_getaffinity(0))
    _, imports = command(
        *SUPERNOVA,
        "packets=100",
        f"output.dir={tmp_path}",
        env={"PYTHONPROFILEIMPORTTIME": "1"},
        program=after(f"os.sched_setaffinity(0, [{core}])"),
    )
    assert summary(tmp_path)["threads"] == 1
    assert "jaxlib" in imports and " mpi4py" not in imports
