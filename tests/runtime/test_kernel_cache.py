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
