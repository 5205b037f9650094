"""Write a file so that a reader, or a kill, finds either the old one or the whole new one."""

import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from mcwind_jax.errors import RunError


@contextmanager
def replacing(path: Path | str) -> Iterator[Path]:
    """Yields a hidden name beside `path`, which becomes `path` if the block ends well."""
    path = Path(path)
    draft = path.with_name(f".{os.getpid()}.{path.name}")
    try:
        yield draft
        draft.replace(path)
    except OSError as error:
        raise RunError(
            f"Cannot write {path}: {error.strerror or error}. "
            "Check that its folder exists, may be written to, and has space."
        ) from error
    finally:
        with suppress(OSError):
            draft.unlink()
