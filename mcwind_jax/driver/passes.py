"""One pass of packets over all threads and ranks, with checkpoints on the way."""

import logging
import time
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

from mcwind_jax.driver.job import Job
from mcwind_jax.runtime.exchange import Client, Dealer, block_seconds
from mcwind_jax.runtime.hardware import thread_devices
from mcwind_jax.runtime.mpi import MpiRanks
from mcwind_jax.runtime.packet_queue import PacketQueue, merge, packet_count, split_packets
from mcwind_jax.runtime.progress_bar import showing_progress
from mcwind_jax.runtime.threads import Threads, add_tallies
from mcwind_jax.snapshot import Snapshot
from mcwind_jax.transport.batch import Batch
from mcwind_jax.transport.problem import Problem

logger = logging.getLogger(__name__)

# Over all ranks. It keeps a checkpoint, and the first rank's memory, from growing with the job.
_MOST_IN_FLIGHT = 2**18
_FIRST_BLOCK = 4096
# Fewer packets a thread do not repay the half second that loading its own kernel takes.
_LONG_PASS = 500_000
# A pause waits this long, in seconds, for a packet to end. Then a run makes progress however short
# its jobs or its time between checkpoints.
_PATIENCE = 2.0


def run_pass(run: Snapshot, problem: Problem, job: Job) -> Snapshot:
    """Work off the backlog, until it is empty or the job stops.

    Only the first rank's snapshot follows the pass; the others' is returned as it was.
    """
    job.import_writers(run.config["output"]["plots"])
    # Only now is it certain that the input can be run.
    job.ranks.from_first(lambda: job.checkpoint(run) if job.checkpoint_due else None)
    run = replace(run, source_luminosity=float(problem.source.luminosity))
    with job.clock.timing("compile"):
        batches = _batches(run, problem, job)
    ranks = job.ranks
    # By now zarr is imported. Only a run that may be over in a moment waits to be saved.
    is_long = run.iterating or run.plan.packets > _LONG_PASS
    ranks.from_first(lambda: job.checkpoint(run) if is_long and not job.has_saved else None)
    in_flight = run.backlog.in_flight
    flying = ranks.scatter(split_packets(in_flight, ranks.size) if ranks.first else [])
    queue = PacketQueue(flying, sharers=job.all_threads if ranks.first else None)
    if ranks.first:
        queue.add(range(*block) for block in run.backlog.waiting.tolist())
    threads = Threads(
        batches,
        queue,
        first_block=_FIRST_BLOCK,
        block_seconds=block_seconds(ranks.size),
        most_in_flight=_MOST_IN_FLIGHT // job.all_threads,
    )
    link = ranks if isinstance(ranks, MpiRanks) and ranks.size > 1 else None
    if link and not ranks.first:
        _follow(Client(threads, link, packet_count(flying)), threads, job)
        return run
    return _lead(run, Dealer(threads, link), threads, job)


def _batches(run: Snapshot, problem: Problem, job: Job) -> list[Batch]:
    """The first compiles the kernel, which the others then find in the cache."""
    lanes, is_long = run.transport.batch_size, run.backlog.count >= _LONG_PASS * job.all_threads
    first, *others = thread_devices(job.device, job.threads, is_long)
    batch = Batch(problem, lanes, first)
    with ThreadPoolExecutor(job.threads) as pool:
        return [batch, *pool.map(lambda device: Batch(problem, lanes, device), others)]


def _lead(run: Snapshot, dealer: Dealer, threads: Threads, job: Job) -> Snapshot:
    before, remaining = run.packets, run.backlog.count
    label = f"Iteration {run.progress.done + 1}" if run.iterating else "Spectrum"
    began = resumed = time.monotonic()

    def should_pause() -> bool:
        show(before + dealer.ended)
        if dealer.ended == remaining:
            return True
        has_moved = before + dealer.ended > run.packets or time.monotonic() - resumed > _PATIENCE
        return has_moved and (job.checkpoint_due or job.reason_to_stop(dealer.signal) is not None)

    def verdict() -> tuple[bool, str | None]:
        reason = job.after_pause(run, dealer.signal)
        return run.backlog.count > 0 and reason is None, reason

    with showing_progress(label, before, before + remaining) as show:
        goes_on = True
        while goes_on:
            resumed, cpu_start = time.monotonic(), time.process_time()
            with job.clock.timing("transport"), threads.working():
                dealer.deal(should_pause)
            run = _collected(run, threads, job, time.process_time() - cpu_start)
            goes_on, job.stopped_by = job.ranks.from_first(verdict)
    if not run.iterating:
        seconds, ended = time.monotonic() - began, run.packets - before
        logger.info(f"{label}: {ended:,} packets in {seconds:.1f} s, {ended / seconds:,.0f} per s.")
    return run


def _follow(client: Client, threads: Threads, job: Job) -> None:
    goes_on = True
    while goes_on:
        start = time.process_time()
        with threads.working():
            client.follow()
        job.ranks.total(threads.take_tallies())
        job.ranks.gather((threads.backlog(), time.process_time() - start))
        goes_on, job.stopped_by = job.ranks.from_first(lambda: (False, None))


def _collected(run: Snapshot, threads: Threads, job: Job, cpu_seconds: float) -> Snapshot:
    tallies = add_tallies(run.tallies, job.ranks.total(threads.take_tallies()))
    backlogs, cpu = zip(*job.ranks.gather((threads.backlog(), cpu_seconds)), strict=True)
    job.clock.add(transport_cpu=sum(cpu))
    backlog = merge(
        (range(*block) for backlog in backlogs for block in backlog.waiting.tolist()),
        [backlog.in_flight for backlog in backlogs],
    )
    return replace(
        run,
        tallies=tallies,
        backlog=backlog,
        packets=run.packets + run.backlog.count - backlog.count,
        finished=backlog.count == 0 and not run.iterating,
    )
