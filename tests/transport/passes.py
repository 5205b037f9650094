"""A whole pass of packets, without the threads and ranks of a run."""

from mcwind_jax.transport.batch import Batch


def run_packets(problem, packets, lanes=None):
    """The tallies of a whole pass, on one thread."""
    batch = Batch(problem, lanes)
    batch.submit(range(packets))
    while batch.waiting or batch.in_flight:
        batch.advance(finish=True)
    return batch.take_tallies()
