"""The faint light past a thick edge of a 2D or 3D model, where packets are too few to measure it.

Such light, as that past the edge of He II, sets the ionisation but holds little of the luminosity.
The gas emits it in a few heavy packets, and most cells get none. So the recombination light that
falls on a cell is integrated from the populations (chords.py), and so is the starlight where too
few packets get through. With more packets, both go back to them.
"""

from collections.abc import Callable

import numpy as np

from mcwind_jax.constants import H_PLANCK
from mcwind_jax.iteration.chords import trace_chords
from mcwind_jax.plasma.nlte.field_bins import FieldBins
from mcwind_jax.plasma.nlte.incident import BEAM_SHARE_OF_CHORD, Incident
from mcwind_jax.plasma.nlte.own_light import OwnLight
from mcwind_jax.plasma.nlte.solved_elements import SolvedGas
from mcwind_jax.plasma.nlte.thin_start import thin_field
from mcwind_jax.runtime.ranks import Share
from mcwind_jax.star.photosphere import Photosphere
from mcwind_jax.transport.geometry import Geometry
from mcwind_jax.transport.host_tables import chunks, ratio
from mcwind_jax.transport.pytree import pytree

# Light is traced if the gas emits less than this share of the packets there, and fewer than so
# many for each cell.
_MOST_SHARE, _MOST_PACKETS = 0.02, 10.0
# About the share of the star's packets that start past an edge, by rate_importance.py; and how many
# of them must be due in a cell for their measurement to count half.
_PAST_AN_EDGE, _HALF_TRUSTED = 0.07, 5.0


@pytree
class TracedField:
    """[cells, last bins]. The field there is `trust` times the measured one, plus `added`."""

    trust: np.ndarray
    added: Incident


def first_traced_bin(
    gas: SolvedGas,
    bins: FieldBins,
    own_light: Callable[[slice], OwnLight],
    thin: np.ndarray,
    per_packet: np.ndarray,
    packets: float,
) -> int:
    """That of the lowest such edge; past the last bin if there is none."""
    edges = gas.network.continua.threshold[gas.edges_of(0)]
    firsts = np.searchsorted(bins.centre, np.sort(edges))
    firsts = [first for first in firsts if first < len(thin) and not thin[first]]
    if not firsts:
        return len(thin)
    last = slice(firsts[0], None)
    weights = gas.cells.filling / per_packet
    emitted = sum(weights[rows] @ own_light(rows).emission[:, last] for rows in _parts(gas, bins))
    beyond = np.cumsum((emitted * H_PLANCK * bins.centre[last])[::-1])[::-1]
    most = min(_MOST_SHARE * packets, _MOST_PACKETS * len(gas.rows))
    return next((int(first) for first in firsts if beyond[first - firsts[0]] < most), len(thin))


def _parts(gas: SolvedGas, bins: FieldBins) -> list[slice]:
    return list(chunks(len(gas.rows), len(bins.centre)))


def traced_field(
    gas: SolvedGas,
    bins: FieldBins,
    first: int,
    own_light: Callable[[slice], OwnLight],
    star: Photosphere,
    geometry: Geometry,
    volumes: np.ndarray,
    packets: float,
    seed: list[int],
    share: Share,
) -> TracedField:
    cells, model, last = gas.cells, gas.model, slice(first, None)
    lights = (own_light(rows) for rows in _parts(gas, bins))
    parts = [
        np.array([one.depth[:, last], one.emission[:, last], one.offset[:, last]]) for one in lights
    ]
    depth, emission, offset = np.concatenate(parts, axis=1)
    tables = np.zeros((2, len(volumes) + 1, depth.shape[1]))
    tables[:, gas.rows] = depth / cells.chord[:, None], emission * cells.filling[:, None]
    radii = np.maximum(model.radii(), model.r_min)[gas.rows]
    found = trace_chords(geometry, radii, model.mesh.dimension, *tables, seed, share)
    entering, transmitted, crossings, from_star = (part[gas.rows] for part in vars(found).values())

    # A cell that no chord crossed is taken to lie in gas like its own.
    own = emission * (cells.chord * cells.filling)[:, None] / (1 + depth)
    energy, undimmed = H_PLANCK * bins.edges[:-1][last] + offset, 1 + BEAM_SHARE_OF_CHORD * depth
    diffuse = np.where(crossings > 0, entering, own) * energy * undimmed / (1 + depth)
    diffuse_tilt = (energy / H_PLANCK - bins.centre[last]) / (bins.width[last] / 2)

    facing = volumes[gas.rows] / cells.chord / (4 * np.pi * radii**2)
    due = _PAST_AN_EDGE * packets * facing[:, None] * transmitted
    trust = np.where(from_star > 0, due**2 / (due**2 + _HALF_TRUSTED**2), 1.0)
    bare, kept = thin_field(gas, bins, star, last), (1 - trust) * transmitted * undimmed
    # Chords differ by about as much as their mean, and a chord is the same in all bins.
    noise = np.sqrt(ratio(diffuse**2, crossings) + ratio((kept * bare.flux) ** 2, from_star))
    flux = diffuse + kept * bare.flux
    return TracedField(
        trust,
        Incident(
            flux=flux,
            tilt=diffuse * diffuse_tilt + kept * bare.tilt,
            gradient=flux * cells.mean_gradient[:, None],
            variance=noise * noise.sum(axis=1, keepdims=True),
        ),
    )
