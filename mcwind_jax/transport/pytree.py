"""Typed containers that pass through jit. Importing this sets XLA up, with float64."""

import dataclasses
import math
from typing import Any, TypeVar, dataclass_transform

import jax
from jax import Array

from mcwind_jax.transport.compiler import set_process_options

set_process_options()
jax.config.update("jax_enable_x64", True)

T = TypeVar("T")

_CACHED_BYTES = 2**18


def static(**options: Any) -> Any:
    """A field that is compiled in: a new value compiles a new kernel."""
    return dataclasses.field(metadata={"static": True}, **options)


@dataclass_transform(frozen_default=True, field_specifiers=(static,))
def pytree(cls: type[T]) -> type[T]:
    """A frozen dataclass whose other fields are arguments of the kernel."""
    return jax.tree_util.register_dataclass(dataclasses.dataclass(frozen=True)(cls))


def take(table: Any, *index: Any) -> Array:
    """table[index] with no bounds check. Every lane, masked or not, must be in bounds."""
    table = jax.numpy.asarray(table)
    flat = index[0] if len(index) == 1 else jax.numpy.asarray(index[0]).astype("int32")
    # One index vectorises better than several.
    for size, inner in zip(table.shape[1:], index[1:], strict=False):
        flat = (flat if table.size < 2**31 else jax.numpy.int64(flat)) * size + inner
    rows = table.reshape(math.prod(table.shape[: len(index)]), *table.shape[len(index) :])
    # Alone in its loop, a gather can wait for many cache misses at a time.
    alone = once if table.size * table.dtype.itemsize > _CACHED_BYTES else lambda value: value
    return alone(rows.at[alone(flat)].get(mode="promise_in_bounds", wrap_negative_indices=False))


def select(mask: Array, chosen: T, other: T) -> T:
    """`chosen` in the lanes of the mask and `other` in the rest, for whole pytrees."""
    return jax.tree.map(lambda a, b: a if a is b else jax.numpy.where(mask, a, b), chosen, other)


def present_platform() -> str:
    """That of the default device, which `jax.default_backend` ignores."""
    return getattr(jax.default_device.value, "platform", None) or jax.default_backend()


def on_cpu() -> bool:
    """On a GPU, XLA returns to the host at each turn of a loop whose length it does not know."""
    return present_platform() == "cpu"


def once(value: T) -> T:
    """Compute a value once. XLA on CPU would repeat the work in each fusion that reads it."""
    return jax.lax.optimization_barrier(value) if on_cpu() else value
