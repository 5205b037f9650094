"""The model that an earlier run stored, with that run's cut."""

from pathlib import Path

from mcwind_jax.model.model import Model
from mcwind_jax.model.readers.format import Format, ReadOptions
from mcwind_jax.store.reading import load_fields


def _read(path: Path, options: ReadOptions) -> Model:
    return load_fields(path, ["model"])["model"]


FORMATS = (Format("run", lambda path, head: path.is_dir(), _read, keys=()),)
