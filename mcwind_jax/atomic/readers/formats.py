"""Recognise files of atomic data, and read each with its reader."""

from collections.abc import Collection, Sequence
from pathlib import Path

from mcwind_jax.atomic.ion import Ion
from mcwind_jax.atomic.readers.folder import read_folder


def read_sets(paths: Sequence[Path], format: str, elements: Collection[int]) -> list[list[Ion]]:
    return [read_folder(path, elements) for path in paths]
