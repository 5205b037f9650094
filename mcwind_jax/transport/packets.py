"""The state of the packets in a batch. Every array has one entry per lane."""

from enum import IntEnum

import jax.numpy as jnp
from jax import Array

from mcwind_jax.transport.pytree import pytree
from mcwind_jax.transport.vector import Vector


class Status(IntEnum):
    """The numbers are part of the store format."""

    EMPTY = 0
    FLYING = 1
    # Ended, and waiting to be tallied.
    ESCAPED = 2
    HIT_STAR = 3
    DESTROYED = 4
    OVER_LIMIT = 5
    # Stopped by the gas.
    AT_LINE = 6
    AT_ABSORBER = 7
    AT_ELECTRON = 8
    # From here on, frequency and energy are comoving.
    IN_GAS = 9
    FROM_LINE = 10
    FROM_CONTINUUM = 11
    FROM_ELECTRON = 12
    FROM_STAR = 13


@pytree
class Stokes:
    """Q/I and U/I, on the sky axes of the rest-frame direction."""

    q: Array
    u: Array


@pytree
class Photon:
    status: Array
    position: Vector
    direction: Vector
    frequency: Array
    energy: Array
    zone: Array
    # The model cell of the last stop.
    cell: Array
    # Place in the list of resonances: 2i + 1 at entry i, and 2i just blueward of it.
    # An integer, so that rounding can neither skip a line nor meet it twice.
    slot: Array
    # Comoving over rest-frame frequency. Homologous flow needs no memory of it.
    doppler: Array | None
    stokes: Stokes | None

    def has(self, first: Status, last: Status | None = None) -> Array:
        if last is None:
            return self.status == first.value
        return (self.status >= first.value) & (self.status <= last.value)

    def status_where(self, *changes: tuple[Array, Status]) -> Array:
        """The status after some changes, of which a later one wins."""
        status = self.status
        for mask, new in changes:
            status = jnp.where(mask, new.value, status)
        return status


@pytree
class PeelOff:
    """Before a packet leaves an emission, a ghost of it flies towards each observer in turn."""

    # The emission, kept while the lane's photon is a ghost.
    held: Photon
    # Whose ghost is next or flying; the number of observers stands for the packet itself.
    observer: Array
    # Directions tried for this emission.
    trials: Array
    # What this packet has given to recent bins: [lanes, observers × memory], and by Stokes value.
    seen_bin: Array
    seen_sum: Array


@pytree
class Packets:
    photon: Photon
    number: Array
    stream: Array
    interactions: Array
    # The reemitter's state while the energy is in the gas; at a line of finite width, that line.
    state: Array
    # What last emitted the light: its origin, and the line or −1.
    origin: Array
    line: Array
    # For the estimators: the cell whose continuum last emitted the light, or −1.
    home: Array | None
    launched: Array
    work: Array
    # Energy that the reemitter took away; focusing may also add some.
    removed: Array
    peel_off: PeelOff | None
