"""A run's folder: one run at a time, and no result is ever overwritten."""

import fcntl
import itertools
import json
import logging
import os
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from datetime import datetime
from pathlib import Path

from mcwind_jax.errors import InputError, RunError

logger = logging.getLogger(__name__)

_RESULTS = (
    "run.zarr",
    "*/run.zarr",
    "sweep.*",
    "spectrum.*",
    "plasma.*",
    "observer_*",
    "lines.*",
    "fit.*",
)
_RESULT_SUFFIXES = (".zarr", ".ecsv", ".png", ".fits", ".json")
# The ranks of a job that was just killed may hold its lock for a moment.
_LOCK_PATIENCE = 1.0


def new_folder(parent: Path = Path("outputs")) -> Path:
    """Make a folder that is named for the time, and that no other run has."""
    stamp = datetime.now().strftime("%Y-%m-%d_%H-%M-%S")
    with _writing(parent):
        parent.mkdir(parents=True, exist_ok=True)
        for attempt in itertools.count(1):
            folder = parent / (stamp if attempt == 1 else f"{stamp}_{attempt}")
            with suppress(FileExistsError):
                folder.mkdir()
                break
    return folder


def refuse_results(folder: Path) -> None:
    """The summary and plot that `packets=0` leaves are not results."""
    found = [
        path.name
        for pattern in _RESULTS
        for path in sorted(folder.glob(pattern))
        if path.suffix in _RESULT_SUFFIXES
    ]
    if (folder / "summary.json").exists() and not _is_from_a_look(folder / "summary.json"):
        found.append("summary.json")
    if found:
        resume = (
            f", or go on with that run: restart={folder}"
            if {"run.zarr", "fit.json"} & set(found)
            else "."
        )
        raise InputError(
            f"{folder} already holds results ({found[0]}). Give another output.dir{resume}"
        )


def _is_from_a_look(summary: Path) -> bool:
    try:
        return json.loads(summary.read_bytes())["packets_requested"] == 0
    except (OSError, ValueError, LookupError, TypeError):
        return False


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Hold a folder, making it if need be. The system frees the lock however the process ends."""
    path = folder / ".lock"
    with _writing(folder):
        folder.mkdir(parents=True, exist_ok=True)
        descriptor = _acquire(path)
    try:
        yield
    finally:
        with suppress(OSError):
            path.unlink()
        os.close(descriptor)


def _acquire(path: Path) -> int:
    deadline = time.monotonic() + _LOCK_PATIENCE
    while time.monotonic() < deadline:
        descriptor = os.open(path, os.O_RDWR | os.O_CREAT, 0o666)
        try:
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
            # The last holder may have removed the file since we opened it.
            if os.path.samestat(os.fstat(descriptor), path.stat()):
                return descriptor
        except (BlockingIOError, FileNotFoundError):
            pass
        except OSError:
            logger.warning("%s cannot be locked: start no second run in it.", path.parent)
            return descriptor
        os.close(descriptor)
        time.sleep(0.05)
    raise RunError(
        f"{path.parent} is in use by another run. Wait for it or stop it, or give another folder."
    )


@contextmanager
def _writing(folder: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise RunError(
            f"Cannot write to the folder {folder}: {error.strerror or error}. "
            "Make it writable, or give another output.dir."
        ) from error
