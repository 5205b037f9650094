"""What the command prints: notices on standard output, warnings and errors on standard error."""

import logging
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from mcwind_jax.errors import InputError, RunError

# Failures that a user can put right, and that need no traceback.
EXPECTED = (InputError, RunError, OSError, MemoryError)


class _Console(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        is_notice = record.levelno < logging.WARNING
        prefix = "" if is_notice else f"{record.levelname.capitalize()}: "
        # Looked up each time, because a progress bar replaces the streams.
        stream = sys.stdout if is_notice else sys.stderr
        # A closed pipe or a full log must not end a long run.
        with suppress(OSError):
            encoding = stream.encoding or "utf-8"
            line = f"{prefix}{record.getMessage()}\n".encode(encoding, "replace")
            stream.write(line.decode(encoding))
            stream.flush()


_CONSOLE = _Console()


@contextmanager
def printing_messages() -> Iterator[None]:
    logger = logging.getLogger("mcwind_jax")
    if _CONSOLE in logger.handlers:
        yield
        return
    level, propagate = logger.level, logger.propagate
    logger.addHandler(_CONSOLE)
    logger.setLevel(level or logging.INFO)
    logger.propagate = False
    try:
        yield
    finally:
        logger.removeHandler(_CONSOLE)
        logger.setLevel(level)
        logger.propagate = propagate


def explain(error: BaseException) -> str:
    if isinstance(error, MemoryError):
        return f"Out of memory. {error} Use fewer cells, lines, bins or ranks per node."
    if isinstance(error, OSError) and error.filename:
        return f"{error.filename}: {error.strerror}."
    return str(error)
