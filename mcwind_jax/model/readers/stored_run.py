"""The model that an earlier run stored, with that run's cut."""

from mcwind_jax.model.readers.format import Format
from mcwind_jax.store.reading import load_model

FORMATS = (
    Format(
        "run", lambda path, head: path.is_dir(), lambda path, options: load_model(path), keys=()
    ),
)
