"""The device and the cores of one process."""

import ctypes
import functools
import gc
import math
import os
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from mcwind_jax.errors import InputError

_CGROUP, _DEVICES = Path("/sys/fs/cgroup"), Path("/dev")
# The files that hold a quota and its period, in cgroup v2 and in v1.
_CPU_QUOTAS = (("cpu.max",), ("cpu/cpu.cfs_quota_us", "cpu/cpu.cfs_period_us"))
# Each client maps its own copy of the kernel, and a process may hold only so many mappings.
_MOST_CLIENTS = 24


def usable_cores() -> set[int]:
    if hasattr(os, "sched_getaffinity"):
        return os.sched_getaffinity(0)
    return set(range(os.cpu_count() or 1))


def fair_threads(own: set[int], on_node: Sequence[set[int]]) -> int:
    """A process's share of its cores, given the cores of every process on the node."""
    users = Counter(core for cores in on_node for core in cores)
    share = min(sum(1 / users[core] for core in own), _container_cores() / len(on_node))
    return max(1, math.floor(share + 1e-9))


def _container_cores() -> float:
    """A container may see every core, yet have the time of only a few."""
    for names in _CPU_QUOTAS:
        with suppress(OSError, ValueError):
            quota, period = map(int, " ".join((_CGROUP / n).read_text() for n in names).split())
            if quota > 0:
                return math.ceil(quota / period)
    return math.inf


def start_device(kind: str, place_on_node: int, threads: int = 1, sharers: int = 1) -> Any:
    """Set JAX up, and make this rank's own device the default. `sharers` ranks are on the node."""
    # Work that our threads give to this device runs on XLA's pool, so a smaller one queues it.
    os.environ.setdefault("PJRT_NPROC", str(threads))
    # Else a rank takes most of a GPU's memory, even if another rank shares that GPU.
    os.environ.setdefault("XLA_PYTHON_CLIENT_PREALLOCATE", "false")
    import jax

    jax.config.update("jax_enable_x64", True)
    jax.config.update("jax_cpu_enable_async_dispatch", False)
    if sharers > 1:
        _open_own_device_only(kind, place_on_node)
    gpus: list[Any] = []
    cause = ""
    try:
        gpus = [] if kind == "cpu" else jax.local_devices(backend="gpu")
    except RuntimeError as error:
        cause = f" ({' '.join(str(error).split())})"
    if kind == "gpu" and not gpus:
        raise InputError(
            f"device=gpu, but JAX finds no GPU{cause}. On a machine that has one, install "
            "'mcwind_jax[cuda]'; or use device=cpu."
        )
    device = gpus[place_on_node % len(gpus)] if gpus else jax.local_devices(backend="cpu")[0]
    if device != jax.local_devices()[0] or jax.config.values["jax_default_device"] is not None:
        jax.config.update("jax_default_device", device)
    return device


def _open_own_device_only(kind: str, place_on_node: int) -> None:
    """JAX would start on every GPU of the node, and take memory on each."""
    import jax

    listed = os.environ.get("CUDA_VISIBLE_DEVICES")
    count = len(list(_DEVICES.glob("nvidia[0-9]*")) if listed is None else listed.split(","))
    if kind == "cpu":
        jax.config.update("jax_platforms", "cpu")
    elif count > 1 and jax.config.values["jax_cuda_visible_devices"] == "all":
        jax.config.update("jax_cuda_visible_devices", str(place_on_node % count))


def thread_devices(device: Any, threads: int, long_pass: bool) -> list[Any]:
    """On a CPU, a client for each of the first threads of a long pass.

    The devices of `jax_num_cpu_devices` share one pool, in which a batch's loops hop between
    cores. That is slower by more than a tenth: see docs/performance.md.
    """
    if device.platform != "cpu" or threads == 1 or not long_pass:
        return [device] * threads
    private = [_private_cpu(thread) or device for thread in range(min(threads, _MOST_CLIENTS))]
    return private + [device] * (threads - len(private))


@functools.cache
def _private_cpu(thread: int) -> Any:
    """A device with a pool of one. JAX does not promise this call, so it may give None."""
    shared = os.environ["PJRT_NPROC"]
    os.environ["PJRT_NPROC"] = "1"
    try:
        from jaxlib.xla_client import make_cpu_client

        client: Any = make_cpu_client(asynchronous=False)
        return client.devices()[0]
    except (ImportError, TypeError):
        return None
    finally:
        os.environ["PJRT_NPROC"] = shared


def release_memory(thoroughly: bool) -> None:
    """Between the stages of a large run. glibc would keep what a stage's threads have freed."""
    gc.collect(2 if thoroughly else 1)
    with suppress(AttributeError, OSError, TypeError):
        ctypes.CDLL(None).malloc_trim(0)
