"""Complete redistribution in lines of finite width, with the cores of thick ones skipped.

line_widths.py defines a core's edge. It follows the depth to the nearest way out, so it closes
towards the surface of the gas, where the core's light matters. Three rules keep detailed balance:

- The macro-atom's tables hold the emission of a cell's interior. Where more is followed, the
  surplus is scattered without the macro-atom.
- A core emits at a low, even level, and that light does not fly.
- Light that is born in a core is taken on the spot, by an absorber that is drawn with those same
  levels in place of the true opacities. So blended lines and the continuum still compete.
"""

from dataclasses import replace

import jax.numpy as jnp
from jax import Array

from mcwind_jax.constants import C_LIGHT
from mcwind_jax.transport.geometry import Clearance
from mcwind_jax.transport.line_widths import gaussian
from mcwind_jax.transport.packets import Packets, Status
from mcwind_jax.transport.problem import Problem
from mcwind_jax.transport.pytree import once, take
from mcwind_jax.transport.random import Draws
from mcwind_jax.transport.stragglers import while_busy

# Cell walls are many, and matter less than the star's surface: the depth to one counts twice.
_WALL = 2.0


def _core_edge(
    problem: Problem, cell: Array, line: Array, opacity: Array, width: Array, room: Clearance
) -> Array:
    lines, widths = problem.gas.lines, problem.gas.widths
    assert lines is not None and widths is not None
    beyond = widths.depth(cell, width, lines.at(room.neighbour, line))
    per_length = opacity / width
    out = jnp.minimum(per_length * room.to_sphere, per_length * _WALL * room.to_wall + beyond)
    return once(widths.core_edge(once(jnp.minimum(widths.depth(cell, width, opacity), out))))


def followed_share(problem: Problem, cell: Array, line: Array, room: Clearance) -> Array:
    """Of the line's emission at a point, that which is not skipped."""
    lines, widths = problem.gas.lines, problem.gas.widths
    assert lines is not None and widths is not None
    opacity, width = once((lines.at(cell, line), widths.at(cell, line)))
    wings, core = widths.shares(_core_edge(problem, cell, line, opacity, width, room))
    return wings + core


def scatters_directly(
    problem: Problem, packets: Packets, line: Array, room: Clearance, draw: Draws
) -> Array:
    """Whether light that this line has absorbed is of the surplus, and leaves the atom alone."""
    cell, lines, widths = packets.photon.cell, problem.gas.lines, problem.gas.widths
    assert lines is not None and widths is not None
    inside = widths.followed(cell, line, once(lines.at(cell, line)))
    return once(draw() * followed_share(problem, cell, line, room) > inside)


def emitted_frequency(
    problem: Problem, cell: Array, line: Array, room: Clearance, draw: Draws
) -> Array:
    from jax.scipy.special import ndtri  # slow to import

    lines, widths = problem.gas.lines, problem.gas.widths
    assert lines is not None and widths is not None
    opacity, width = once((lines.at(cell, line), widths.at(cell, line)))
    edge = _core_edge(problem, cell, line, opacity, width, room)
    wings, core = once(widths.shares(edge))
    # The sign is that of x, and the size is the share of the emission that lies farther out.
    signed = once((2 * draw() - 1) * (wings + core))
    x = -ndtri(once(0.5 * jnp.minimum(jnp.abs(signed), wings))) * 0.5**0.5
    if not widths.conservative:
        x = jnp.where(jnp.abs(signed) > wings, edge * (jnp.abs(signed) - wings) / core, x)
    shift = jnp.where(signed < 0, -x, x) * width / C_LIGHT
    return once(take(problem.gas.line_frequency, line) * jnp.maximum(1 + shift, 0.1))


def absorb_in_cores(
    problem: Problem, packets: Packets, born: Array, comoving: Array, room: Clearance, draw: Draws
) -> Packets:
    """Of the light just `born`, stop that which lies in the core of any line."""
    photon, gas, profiles = packets.photon, problem.gas, problem.doppler_lines
    widths = gas.widths
    assert profiles is not None and widths is not None

    def overlaps(entry: Array, comoving: Array, reach: Array) -> Array:
        return take(profiles.frequency, entry) * (1 + reach) > comoving

    def one_line(fixed: tuple, state: tuple) -> tuple:
        (cell, comoving, reach, room), (entry, active, in_core, total, chosen, stream) = (
            fixed,
            state,
        )
        draw = Draws(stream)
        line, opacity, width, x = once(profiles.offset(gas, entry, cell, comoving))
        edge = _core_edge(problem, cell, line, opacity, width, room)
        inside = active & (jnp.abs(x) < edge)
        profile = jnp.where(inside, widths.floor(edge), gaussian(x))
        share = once(jnp.where(active, opacity / width * profile, 0.0))
        chosen = jnp.where(draw() * (total + share) < share, line, chosen)
        entry = once(jnp.where(active, entry + 1, entry))
        active = once(active & overlaps(entry, comoving, reach))
        return entry, active, in_core | inside, total + share, chosen, draw.stream

    reach = once(take(profiles.zone_reach, photon.zone))
    first = profiles.first_below(once(comoving / (1 - reach)))
    nothing = (jnp.zeros_like(born), jnp.zeros_like(comoving), jnp.zeros_like(first))
    start = (first, born & overlaps(first, comoving, reach), *nothing, draw.split())
    fixed = (photon.cell, comoving, reach, room)
    _, _, in_core, lines, line, _ = while_busy(
        lambda state: state[1], one_line, fixed, start, profiles.most_met
    )

    scattering = 0.0 if gas.thomson is None else take(gas.thomson, photon.cell)
    absorption: Array | float = 0.0
    if gas.continuum is not None and problem.resonances is not None:
        band = once(problem.resonances.band_of(photon.slot, True))
        absorption = gas.continuum.at(photon.cell, band, comoving)
    lot = once(draw() * (lines + scattering + absorption))
    status = photon.status_where(
        (in_core, Status.AT_LINE),
        (in_core & (lot < scattering + absorption), Status.AT_ABSORBER),
        (in_core & (lot < scattering), Status.AT_ELECTRON),
    )
    state = jnp.where(in_core, line, packets.state)
    return replace(packets, photon=replace(photon, status=once(status)), state=once(state))
