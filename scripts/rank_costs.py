"""What each further rank costs the first: the figures behind the projection to 1000 ranks.

    mpiexec -n 2 python scripts/rank_costs.py +experiment=tardis_compare packets=4e7 \
        checkpoint.every=3

It runs the command line with meters on its messages and on the steps that only rank 0 takes.
Times are CPU seconds of the main thread, unless they say otherwise.
"""

import pickle
import resource
import sys
import time
from collections import defaultdict
from statistics import median

from mcwind_jax.cli.main import main
from mcwind_jax.runtime import exchange, passes
from mcwind_jax.runtime.launcher import world
from mcwind_jax.runtime.mpi import MpiRanks
from mcwind_jax.simulation import Simulation
from mcwind_jax.store.writing import StoreWriter

samples = defaultdict(list)


def meter(owner, name, label, clock=time.thread_time, size=None):
    """Record how long each call takes, or the size of what `size` picks from it."""
    original = getattr(owner, name)

    def metered(*arguments):
        start = clock()
        result = original(*arguments)
        spent = clock() - start
        samples[label].append(len(pickle.dumps(size(arguments, result))) if size else spent)
        return result

    setattr(owner, name, metered)


def sent(arguments, result):
    return arguments[1]


meter(MpiRanks, "send", "send one message, s")
meter(MpiRanks, "receive", "look for one message, s")
meter(exchange.Dealer, "deal", "deal between two pauses, s")
meter(exchange.Dealer, "deal", "deal between two pauses, wall s", clock=time.monotonic)
meter(passes, "_collected", "sum tallies and gather packets, s")
meter(StoreWriter, "commit", "write a checkpoint, wall s", clock=time.monotonic)
meter(Simulation, "_build", "read and build the inputs, s")
meter(MpiRanks, "send", "request or answer, bytes", size=sent)
meter(MpiRanks, "total", "tallies, bytes", size=sent)
meter(MpiRanks, "gather", "packets in flight, bytes", size=sent)
meter(MpiRanks, "from_first", "broadcast, bytes", size=lambda arguments, result: result)

status = main(sys.argv[1:])
samples["peak memory, MiB"].append(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024)
for rank, measured in enumerate(world().gather(dict(samples))[:2]):
    print(f"\n{f'Rank {rank}':40}{'calls':>7}{'median':>11}{'most':>11}")
    for label, values in sorted(measured.items()):
        print(f"{label:40}{len(values):7}{median(values):11.3g}{max(values):11.3g}")
sys.exit(status)
