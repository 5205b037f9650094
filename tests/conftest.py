"""What all tests share: one core per process, one compilation cache, and repeatable examples."""

import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

ROOT = Path(__file__).parent.parent

# Set in the environment, before JAX and NumPy load, so that the tests' subprocesses follow.
for name, value in {
    "PJRT_NPROC": "1",
    "OMP_NUM_THREADS": "1",
    "OPENBLAS_NUM_THREADS": "1",
    "MPLBACKEND": "agg",
    "JAX_ENABLE_X64": "true",
    "JAX_CPU_ENABLE_ASYNC_DISPATCH": "false",
    "JAX_COMPILATION_CACHE_DIR": str(ROOT / ".jax_cache"),
    "JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS": "0.1",
}.items():
    os.environ.setdefault(name, value)

settings.register_profile(
    "repeatable",
    derandomize=True,
    deadline=None,
    max_examples=30,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("repeatable")


@pytest.fixture(scope="session")
def shared():
    """The folder beside the checkout, with the atomic data and sample files of other people."""
    folder = ROOT.parent / "shared"
    if not folder.is_dir():
        pytest.skip("the atomic data and sample files of others are not at ../shared")
    return folder
