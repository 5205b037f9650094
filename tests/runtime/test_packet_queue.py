import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from mcwind_jax.runtime.packet_queue import PacketQueue, merge, split_packets
from mcwind_jax.runtime.threads import Threads


@given(st.integers(1, 10**15), st.integers(1, 2000), st.integers(256, 2**26))
def test_blocks_follow_each_other_and_are_never_larger_than_asked(packets, sharers, wanted):
    queue = PacketQueue({}, sharers)
    queue.add([range(packets)])
    blocks = [block for _ in range(200) if (block := queue.take(wanted))]
    assert all(0 < len(block) <= wanted for block in blocks)
    assert merge(blocks + queue.contents()[0], []).waiting.tolist() == [[0, packets]]


def test_blocks_shrink_towards_the_end():
    queue = PacketQueue({}, sharers=4)
    queue.add([range(100_000)])
    sizes = [len(block) for block in iter(lambda: queue.take(4000), range(0))]
    assert sizes[0] == 4000 and sizes[-2] == 1000
    assert sizes == sorted(sizes, reverse=True)


@given(st.integers(0, 20), st.integers(1, 7))
def test_packets_in_flight_are_split_without_loss(count, ranks):
    backlog = merge([], split_packets({"number": np.arange(count)}, ranks))
    assert sorted(backlog.in_flight.get("number", [])) == list(range(count))


class FailingBatch:
    waiting, in_flight = range(0), 0

    def submit(self, numbers):
        self.waiting = numbers

    def adopt(self, packets):
        return packets

    def advance(self, finish):
        raise MemoryError("from a thread")


def test_a_thread_that_fails_ends_the_pass_with_its_error():
    queue = PacketQueue({}, sharers=2)
    queue.add([range(10)])
    threads = Threads([FailingBatch(), FailingBatch()], queue, 256, 0.25, 1000)
    with pytest.raises(MemoryError, match="from a thread"), threads.working():
        threads.changed.wait()
