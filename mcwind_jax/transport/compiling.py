"""Compiles a function once for each shape of its arguments, in this process and across runs."""

import threading
from collections.abc import Callable
from typing import Any

import jax
import numpy as np

from mcwind_jax.transport.compiler import compiler_options

_lock = threading.Lock()
_compiled: dict[Any, Any] = {}


def compiled(
    function: Callable, arguments: tuple, device: Any, donated: tuple[int, ...] = ()
) -> Any:
    leaves, structure = jax.tree.flatten(arguments)
    shapes = tuple((np.shape(leaf), np.result_type(leaf)) for leaf in leaves)
    signature = (function, device, structure, shapes)
    if signature not in _compiled:
        with jax.default_device(device):
            lowered = jax.jit(function, donate_argnums=donated).lower(*arguments)
        _compiled[signature] = lowered.compile(compiler_options(device.platform))
    return _compiled[signature]


def present_device() -> Any:
    return jax.default_device.value or jax.local_devices()[0]
