"""Compiled kernels are kept on disk, in JAX's persistent cache, so a second run starts quickly."""

import logging
import math
import os
import re
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import jax

from mcwind_jax.transport import compiling

logger = logging.getLogger(__name__)

_BAD_ENTRY = re.compile(r"Error \w+ing persistent compilation cache entry for '(\w+)'")


@contextmanager
def keeping_kernels(may_write: bool) -> Iterator[None]:
    """JAX writes an entry in place, so only one rank may, and a kill can leave half of one."""
    if jax.config.values["jax_compilation_cache_dir"] is None and (folder := _default_folder()):
        jax.config.update("jax_compilation_cache_dir", str(folder))
        jax.config.update("jax_persistent_cache_min_compile_time_secs", 0.02)
    if not may_write:
        jax.config.update("jax_persistent_cache_min_compile_time_secs", math.inf)
    # In a user's own process, the package may have been patched since it was traced.
    folder = jax.config.values["jax_compilation_cache_dir"]
    if (
        folder
        and getattr(getattr(sys.modules["__main__"], "__spec__", None), "name", "")
        == "mcwind_jax.__main__"
    ):
        compiling.traces = Path(folder), may_write
    show = warnings.showwarning

    def show_or_mend(message: Warning | str, *details: Any, **options: Any) -> None:
        if not (bad := _BAD_ENTRY.match(str(message))):
            show(message, *details, **options)
        elif may_write:
            _forget(bad[1])

    warnings.showwarning = show_or_mend
    try:
        yield
    finally:
        warnings.showwarning = show


def _forget(function: str) -> None:
    """JAX would never replace the broken entry, and does not say which of a function's it is."""
    for entry in Path(jax.config.values["jax_compilation_cache_dir"]).glob(f"{function}-*-cache"):
        with suppress(OSError):
            entry.unlink()


def _default_folder() -> Path | None:
    with suppress(OSError, RuntimeError):
        folder = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "mcwind_jax"
        folder.mkdir(parents=True, exist_ok=True)
        return folder
    logger.info("Compiled kernels are not kept. Set JAX_COMPILATION_CACHE_DIR to keep them.")
    return None
