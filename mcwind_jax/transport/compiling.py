"""Compiles a function once for each shape of its arguments.

JAX's persistent cache spares a later process the compilation, but not the tracing before it. So the
traced function may be kept on disk too, with `jax.export`.
"""

import hashlib
import os
import threading
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import jax
import numpy as np

from mcwind_jax.transport.compiler import compiler_options

_PACKAGE = Path(__file__).parents[1]
_DIGEST_BYTES = 32
# A kernel takes about a thousand memory mappings. Linux allows 65,530, past which XLA crashes.
_MOST_MAPPINGS = 40_000

_lock = threading.Lock()
_compiled: dict[Any, Callable] = {}
# Where traces are kept, and whether this process may add to them. None keeps none.
traces: tuple[Path, bool] | None = None


def present_device() -> Any:
    return jax.default_device.value or jax.local_devices()[0]


def compiled(
    function: Callable, arguments: tuple, device: Any, donated: tuple[int, ...] = ()
) -> Callable:
    """It takes such arguments, and gives the one leaf of the result or a list of them."""
    structure: Any
    leaves, structure = jax.tree.flatten(arguments)
    shapes = tuple((np.shape(leaf), jax.dtypes.result_type(leaf)) for leaf in leaves)
    signature = (function, device, structure, shapes)
    with _lock:
        if (run := _compiled.pop(signature, None)) is None:
            _make_room()
            sizes = [part.num_leaves for part in structure.children()]
            given = np.flatnonzero(np.isin(np.repeat(range(len(sizes)), sizes), donated)).tolist()
            with jax.default_device(device):
                flat = _traced(function, structure, shapes, device.platform)
                lowered = jax.jit(flat, donate_argnums=given).lower(*leaves)
            run = lowered.compile(compiler_options(device.platform))
        # Put back last, so that the kernels stand in the order of their use.
        _compiled[signature] = run
    return lambda *arguments: run(*jax.tree.leaves(arguments))


def _make_room() -> None:
    """Drops the kernels that have gone unused for longest."""
    with suppress(OSError):
        while _compiled and Path("/proc/self/maps").read_bytes().count(b"\n") > _MOST_MAPPINGS:
            del _compiled[next(iter(_compiled))]


def forget_compiled() -> None:
    """Frees their memory. The caches on disk keep them."""
    with _lock:
        _compiled.clear()
    jax.clear_caches()


def _traced(function: Callable, structure: Any, shapes: tuple, platform: str) -> Callable:
    def flat(*leaves: jax.Array) -> jax.Array | list[jax.Array]:
        result = jax.tree.leaves(function(*structure.unflatten(leaves)))
        return result[0] if len(result) == 1 else result

    flat.__name__ = function.__name__
    if traces is None or not _is_ours(structure):
        return flat
    from jax import export

    identity = (function.__module__, str(structure), shapes, platform, _code_version())
    name = hashlib.sha256(repr(identity).encode()).hexdigest()
    path, may_write = traces[0] / f"{function.__name__}-{name}-trace", traces[1]
    if (saved := _read(path)) is None:
        specs = (jax.ShapeDtypeStruct(*shape) for shape in shapes)
        saved = bytes(export.export(jax.jit(flat))(*specs).serialize())
        if may_write:
            _write(path, saved)
    loaded = export.deserialize(bytearray(saved))

    def call(*leaves: jax.Array) -> list[jax.Array]:
        return loaded.call(*leaves)

    call.__name__ = function.__name__
    return call


def _is_ours(structure: Any) -> bool:
    """A user's own class may have changed since it was traced."""
    node = structure.node_data()
    known = node is None or node[0].__module__.partition(".")[0] in ("builtins", _PACKAGE.name)
    return known and all(map(_is_ours, structure.children()))


@cache
def _code_version() -> str:
    digest = hashlib.sha256(f"{jax.__version__} {jax.lib.__version__} {np.__version__}".encode())
    for path in sorted(_PACKAGE.rglob("*.py")):
        digest.update(path.read_bytes())
    return digest.hexdigest()


def _read(path: Path) -> bytes | None:
    with suppress(OSError):
        content = path.read_bytes()
        if hashlib.sha256(content[_DIGEST_BYTES:]).digest() == content[:_DIGEST_BYTES]:
            return content[_DIGEST_BYTES:]
    return None


def _write(path: Path, saved: bytes) -> None:
    draft = path.with_suffix(f".{os.getpid()}")
    with suppress(OSError):
        draft.write_bytes(hashlib.sha256(saved).digest() + saved)
        draft.replace(path)
