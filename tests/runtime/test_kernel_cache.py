from pathlib import Path

import jax
import numpy as np

from mcwind_jax.runtime.hardware import thread_devices
from mcwind_jax.transport import compiling
from mcwind_jax.transport.pytree import pytree
from mcwind_jax.transport.vector import Vector
from tests.runs import command

COMPILE = """
import os
del os.environ["JAX_COMPILATION_CACHE_DIR"]
import jax
from mcwind_jax.runtime.kernel_cache import keeping_kernels
with keeping_kernels(may_write=True):
    jax.config.update("jax_persistent_cache_min_compile_time_secs", 0)
    print(jax.jit(lambda x: 2 * x)(21))
"""


def test_an_entry_that_a_kill_cut_short_is_quietly_made_again(tmp_path):
    options = {"program": ["-c", COMPILE], "env": {"XDG_CACHE_HOME": str(tmp_path)}}
    command(**options)
    (entry,) = (tmp_path / "mcwind_jax").iterdir()
    entry.write_bytes(entry.read_bytes()[:100])
    assert command(**options) == ("42\n", "")
    assert entry.stat().st_size > 100


def test_a_trace_is_kept_until_the_code_changes_and_is_made_again_if_damaged(tmp_path, monkeypatch):
    traced = []

    def length(vector):
        traced.append(True)
        return vector.norm()

    def in_a_new_process():
        monkeypatch.setattr(compiling, "_compiled", {})
        arguments = (Vector(*np.array([2.0, 3.0, 6.0])),)
        assert compiling.compiled(length, arguments, jax.devices()[0])(*arguments) == 7.0
        return len(traced)

    monkeypatch.setattr(compiling, "traces", (tmp_path, True))
    assert [in_a_new_process(), in_a_new_process()] == [1, 1]
    (entry,) = tmp_path.iterdir()
    entry.write_bytes(entry.read_bytes()[:-1])
    assert [in_a_new_process(), in_a_new_process()] == [2, 2]
    monkeypatch.setattr(compiling, "_code_version", lambda: "another")
    assert in_a_new_process() == 3


def test_no_trace_is_kept_of_a_users_own_class(tmp_path, monkeypatch):
    @pytree
    class Own:
        value: float

    monkeypatch.setattr(compiling, "traces", (tmp_path, True))
    doubled = compiling.compiled(lambda own: 2 * own.value, (Own(np.ones(())),), jax.devices()[0])
    assert doubled(Own(np.ones(()))) == 2.0 and not list(tmp_path.iterdir())


def test_unused_kernels_make_room_before_the_mappings_run_out(monkeypatch):
    def mappings():
        return len(Path("/proc/self/maps").read_text().splitlines())

    def use(size):
        compiling.compiled(jax.numpy.cumsum, (np.ones(size),), jax.devices()[0])

    monkeypatch.setattr(compiling, "_compiled", {})
    use(2)
    before = mappings()
    for size in range(3, 13):
        use(size)
    monkeypatch.setattr(compiling, "_MOST_MAPPINGS", limit := mappings())
    for size in range(13, 43):
        use(2)
        use(size)
    assert limit > before and mappings() < limit + (limit - before)
    kept = [shapes[0][0] for *_, shapes in compiling._compiled]
    assert (2,) in kept and (3,) not in kept


def test_a_large_node_gets_few_copies_of_the_kernel():
    devices = thread_devices(jax.devices()[0], 256, long_pass=True)
    assert len(devices) == 256 and 1 < len(set(devices)) < 30
