"""One process's part in a run, from its start or restart to its end: machine, folder and clock."""

import copy
import logging
import shlex
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from importlib import import_module
from pathlib import Path
from threading import Thread
from typing import TypeVar

from mcwind_jax.driver.checkpoints import laid_out
from mcwind_jax.driver.summary import plain, report_budget, summarise, write_summary
from mcwind_jax.errors import InputError
from mcwind_jax.results.outputs import write_outputs
from mcwind_jax.results.result import Result
from mcwind_jax.runtime import hardware
from mcwind_jax.runtime.clock import Clock
from mcwind_jax.runtime.folder import locked, refuse_results
from mcwind_jax.runtime.kernel_cache import keeping_kernels
from mcwind_jax.runtime.launcher import world
from mcwind_jax.runtime.ranks import Ranks, in_threads
from mcwind_jax.runtime.settings import Checkpoint, Resources
from mcwind_jax.runtime.signals import stop_signals
from mcwind_jax.snapshot import Snapshot, load_snapshot
from mcwind_jax.store.writing import StoreWriter

logger = logging.getLogger(__name__)

T = TypeVar("T")

# A small run that is over within this many seconds is stored only once, at its end.
_FIRST_CHECKPOINT = 2.0
_WRITERS = ("zarr",)
_PLOTTERS = ("matplotlib.figure", "matplotlib.backends.backend_agg")


@contextmanager
def open_job(resources: Resources, folder: Path | None) -> Iterator["Job"]:
    """Holds the folder's lock, and catches the signals that stop a run."""
    ranks = world()
    with ranks.failing_together(), stop_signals.caught(), ExitStack() as stack:
        if ranks.from_first(lambda: folder) != folder:
            raise InputError(
                "The ranks were given different folders, but they share one run. "
                "For separate runs, start each with its own launcher or as a sweep."
            )
        stack.enter_context(keeping_kernels(may_write=ranks.first))
        job = Job(resources, folder, ranks)
        if folder is not None:
            ranks.from_first(lambda: stack.enter_context(locked(folder)))
        stack.callback(job.await_imports)
        yield job


class Job:
    """With no folder, nothing is written. Only the first rank reads and writes files."""

    def __init__(self, resources: Resources, folder: Path | None, ranks: Ranks) -> None:
        self.clock = Clock()
        self.ranks = ranks
        self.folder = folder
        self.stopped_by: str | None = None
        place, cores = ranks.on_node(hardware.usable_cores())
        fair = hardware.fair_threads(cores[place], cores)
        self.device = hardware.start_device(
            resources.device, place, resources.threads or fair, len(cores)
        )
        self.threads = resources.threads or (fair if self.device.platform == "cpu" else 1)
        self.all_threads = sum(ranks.gather_to_all(self.threads))
        self.limits = resources.checkpoint
        self._importer: Thread | None = None
        self._checkpoint_took = 0.0
        self._last_checkpoint: float | None = None
        self._writer: StoreWriter | None = None

    def inner(self, threads: int, ranks: Ranks) -> "Job":
        """For a run within this one, which writes nothing and has no time limit of its own."""
        job = copy.copy(self)
        job.clock, job.threads, job.ranks = Clock(), threads, ranks
        job.all_threads = self.all_threads if ranks is self.ranks else threads
        job.folder = job._writer = None
        job.limits = Checkpoint()
        return job

    def begin(self, build: Callable[[], Snapshot], is_own: bool = False) -> Snapshot:
        """`is_own`: what the folder holds was left by this same task, when it was stopped."""

        def built() -> Snapshot:
            if self.folder is not None:
                if not is_own:
                    refuse_results(self.folder)
                self._writer = StoreWriter(self.folder)
            with self.clock.timing("setup"):
                return build()

        return self._announced(self.ranks.from_first(built))

    def resume(self, change: Callable[[Snapshot], Snapshot]) -> Snapshot:
        def load() -> Snapshot:
            assert self.folder is not None
            with self.clock.timing("setup"):
                stored = load_snapshot(self.folder)
            self.clock.add(**stored.summary["seconds"])
            self._writer = StoreWriter(self.folder, laid_out(stored))
            return change(stored)

        return self._announced(self.ranks.from_first(load))

    def _announced(self, run: Snapshot) -> Snapshot:
        where = "" if self.folder is None else f" Output: {self.folder}"
        logger.info(
            f"Device: {self.device.platform}; ranks: {self.ranks.size}; "
            f"threads per rank: {self.threads}.{where}"
        )
        return run

    def share(self, solve: Callable[[int], T], count: int) -> list[T]:
        """solve(0), … solve(count − 1), spread over all ranks and threads."""
        ranks = self.ranks
        own = in_threads(solve, range(ranks.rank, count, ranks.size), self.threads)
        by_rank = ranks.gather_to_all(own)
        return [by_rank[index % ranks.size][index // ranks.size] for index in range(count)]

    @property
    def has_saved(self) -> bool:
        return self._last_checkpoint is not None

    @property
    def checkpoint_due(self) -> bool:
        if self._last_checkpoint is None:
            due = min(self.limits.every, _FIRST_CHECKPOINT)
        else:
            # However slow the disk, checkpoints take at most half of the time.
            due = self._last_checkpoint + max(self.limits.every, self._checkpoint_took)
        return self._writer is not None and self.clock.elapsed >= due

    def import_writers(self, plots: bool) -> None:
        """In a thread, which runs while XLA compiles and transports."""
        if self._writer is not None and self._importer is None:
            names = _WRITERS + (_PLOTTERS if plots else ())
            self._importer = Thread(target=lambda: [import_module(name) for name in names])
            self._importer.start()

    def await_imports(self) -> None:
        """Two threads that import one package can each get half of it."""
        if self._importer is not None:
            self._importer.join()

    def reason_to_stop(self, signal_elsewhere: str | None) -> str | None:
        wall_time = self.limits.wall_time
        if wall_time is not None and self.clock.elapsed >= wall_time:
            return "checkpoint.wall_time"
        return stop_signals.received or signal_elsewhere

    def after_pause(self, run: Snapshot, signal_elsewhere: str | None) -> str | None:
        """The reason to stop, if there is one. A run that goes on is saved if that is due."""
        reason = None if run.finished else self.reason_to_stop(signal_elsewhere)
        if self.checkpoint_due and not run.finished and reason is None:
            self.checkpoint(run)
        return reason

    def checkpoint(self, run: Snapshot) -> None:
        if self._writer is not None:
            start = self.clock.elapsed
            self.await_imports()
            self._writer.commit(laid_out(self._summarised(run)))
            self._last_checkpoint = self.clock.elapsed
            self._checkpoint_took = self._last_checkpoint - start
            self.clock.add(checkpoint=self._checkpoint_took)

    def finish(self, run: Snapshot) -> Result:
        """Write the last checkpoint and the outputs."""
        return Result(self.ranks.from_first(lambda: self._finish(run)))

    def _finish(self, run: Snapshot) -> Snapshot:
        self.await_imports()
        run = self._summarised(run)
        if self._writer is not None:
            with self.clock.timing("checkpoint"):
                self._writer.commit_last(laid_out(run))
        if not run.finished:
            self._explain_stop(run)
        result = Result(run)
        logger.info(f"Populations: {run.populations}.")
        report_budget(run)
        result.report()
        measured = plain(result.measurements())
        if self.folder is not None:
            write_outputs(result, self.folder, run.config["output"]["plots"])
        run = replace(run, summary=run.summary | measured | {"seconds": self.clock.seconds()})
        if self.folder is not None:
            write_summary(run.summary, self.folder)
            logger.info(f"Wrote {self.folder} after {self.clock.elapsed:.1f} s.")
        return run

    def _explain_stop(self, run: Snapshot) -> None:
        place = f" of iteration {run.progress.done + 1}" if run.iterating else ""
        total = run.packets + run.backlog.count
        logger.info(f"Stopped by {self.stopped_by} at {run.packets:,} of {total:,} packets{place}.")
        if self.folder is not None:
            logger.info(f"To go on: {resume_command(self.folder)}")

    def _summarised(self, run: Snapshot) -> Snapshot:
        machine = {
            "device": self.device.platform,
            "ranks": self.ranks.size,
            "threads": self.threads,
        }
        return replace(run, summary=summarise(run, self.clock.seconds(), machine))


def resume_command(folder: Path) -> str:
    return f"python -m mcwind_jax restart={shlex.quote(str(folder))}"
