"""Hydra's multirun: a folder for each job, and one table and plot of them all at the end."""

import json
import logging
import traceback
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from omegaconf.errors import OmegaConfBaseException

from mcwind_jax.cli.messages import EXPECTED, explain
from mcwind_jax.cli.overrides import typed_value
from mcwind_jax.errors import InputError, RunError
from mcwind_jax.files.replacing import replacing
from mcwind_jax.runtime.folder import locked, new_folder, refuse_results
from mcwind_jax.runtime.hardware import usable_cores
from mcwind_jax.runtime.launcher import world
from mcwind_jax.runtime.signals import stop_signals

logger = logging.getLogger(__name__)

# Each job tells how it ended in a file, because a launcher hands back nothing once one job dies.
_RECORD = "job.json"
_STOP = ".stop"
_KILLED = "It was killed, or is still running."
_STOPPED = "Stopped:"
_SKIPPED = f"{_STOPPED} the sweep ended before it started."


@dataclass(frozen=True)
class SweptJob:
    wanted: bool
    # A scheduler started it again, and its folder holds a checkpoint.
    requeued: bool


@contextmanager
def recorded_job(
    sweep: Path, folder: Path, number: int, typed: dict[str, str]
) -> Iterator[SweptJob]:
    """Runs one job; its failure is recorded, and is no failure of the others."""
    ranks = world()
    overrides = [f"{key}={text}" for key, text in typed.items()]
    results = Path(str(typed_value(typed.get("restart", "null")) or folder)).expanduser()
    results = results.parent if results.name == "run.zarr" else results

    def record(error: str | None) -> str | None:
        entry = {"number": number, "overrides": overrides, "folder": str(results), "error": error}
        with replacing(folder / _RECORD) as draft:
            draft.write_text(json.dumps(entry, indent=2) + "\n")
        return error

    def start() -> SweptJob:
        earlier = _read_record(folder / _RECORD) if (folder / "run.zarr").is_dir() else None
        if earlier is not None and earlier["number"] != number:
            raise InputError(f"Two jobs share {folder}. Give each its own hydra.sweep.subdir.")
        record(_KILLED)
        return SweptJob(wanted=stop_signals.received is None, requeued=earlier is not None)

    ask_to_requeue = stop_signals.requeue_request()
    with stop_signals.caught(relay_from=sweep / _STOP):
        job = ranks.from_first(start)
        error = None if job.wanted else _SKIPPED
        logger.info(f"Job {number}: {' '.join(overrides)}")
        try:
            with ranks.failing_together():
                yield job
        except Exception as failure:
            expected = isinstance(failure, (*EXPECTED, OmegaConfBaseException))
            error = explain(failure) if expected else repr(failure)
            logger.error(f"Job {number}: {error if expected else traceback.format_exc()}")
        outcome = ranks.from_first(lambda: record(error or _unfinished(results)))
        if outcome and outcome.startswith(_STOPPED):
            ask_to_requeue()


def _unfinished(folder: Path) -> str | None:
    finished = json.loads((folder / "summary.json").read_bytes()).get("finished", True)
    return None if finished else f"{_STOPPED} restart={folder} resumes it."


def threads_per_job(launcher: Any) -> int | None:
    """joblib's jobs share this machine's cores; a negative n_jobs runs about one on each."""
    if "joblib" not in launcher._target_:
        return None
    return max(1, len(usable_cores()) // launcher.n_jobs) if launcher.n_jobs > 0 else 1


@contextmanager
def sweep_folder(named: Path | None) -> Iterator[Path]:
    """Holds a new sweep's folder while its jobs run, and then reports on them."""
    ranks = world()
    folder = named or ranks.from_first(new_folder)
    with ExitStack() as stack:
        ranks.from_first(lambda: _claim(folder, stack))
        stop_signals.relay_to = folder / _STOP
        try:
            yield folder
        except Exception as error:
            if not _records(folder):
                raise
            logger.error(f"The sweep's launcher failed: {error}")
            ranks.from_first(lambda: _report(folder))
            raise RunError(f"Not every job of {folder} may have run.") from None
        ranks.from_first(lambda: _report(folder))


def _claim(folder: Path, stack: ExitStack) -> None:
    stack.enter_context(locked(folder))
    refuse_results(folder)
    # What a sweep leaves when it was killed, or when all of its jobs were refused.
    for path in [folder / _STOP, *(path for path, _ in _records(folder))]:
        path.unlink(missing_ok=True)
    stack.callback((folder / _STOP).unlink, missing_ok=True)


def _read_record(path: Path) -> dict[str, Any] | None:
    with suppress(OSError, ValueError):
        entry = json.loads(path.read_bytes())
        if isinstance(entry, dict) and set(entry) == {"number", "overrides", "folder", "error"}:
            return entry
    return None


def _records(folder: Path) -> list[tuple[Path, dict[str, Any]]]:
    found = [(path, entry) for path in folder.rglob(_RECORD) if (entry := _read_record(path))]
    return sorted(found, key=lambda pair: pair[1]["number"])


def _report(folder: Path) -> None:
    from mcwind_jax.results.sweep_table import SweepJob, write_sweep

    jobs = [
        SweepJob(Path(entry["folder"]), entry["overrides"], entry["error"])
        for _, entry in _records(folder)
    ]
    failed = sum(not (job.error or _STOPPED).startswith(_STOPPED) for job in jobs)
    if failed < len(jobs):
        logger.info(write_sweep(folder, jobs))
        logger.info(f"The sweep's table and plot are in {folder}.")
    if failed:
        raise RunError(f"{failed} of {len(jobs)} jobs failed; each job.json in {folder} says why.")
