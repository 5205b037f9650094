"""The faint light past a thick edge of a 2D or 3D model, where packets are too few to measure it.

Such light, as that past the edge of He II, sets the ionisation but holds little of the luminosity.
The gas emits it in a few heavy packets, and most cells get none. So the recombination light that
falls on a cell is integrated from the populations (chords.py), and so is the starlight where too
few packets get through. With more packets, both go back to them.
"""

from collections.abc import Callable
from operator import itemgetter

import jax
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
from mcwind_jax.transport.host_tables import chunks
from mcwind_jax.transport.pytree import pytree

# Light is traced if the gas emits less than this share of the packets there, and fewer than so
# many for each cell.
_MOST_SHARE, _MOST_PACKETS = 0.02, 10.0
# The star's packets, of a bin's frequency or above, that must be due in a cell to count half.
_HALF_TRUSTED = 5.0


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
    starts = np.searchsorted(bins.centre, np.sort(edges))
    firsts = [first for first in starts if first < len(thin) and not thin[first]]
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
    bluer: np.ndarray,
    seed: list[int],
    share: Share,
) -> TracedField:
    """`bluer` counts the packets that the star sent above each bin's lower edge."""
    cells, model, last = gas.cells, gas.model, slice(first, None)
    lights = (own_light(rows) for rows in _parts(gas, bins))
    parts = [
        np.array([one.depth[:, last], one.emission[:, last], one.offset[:, last]]) for one in lights
    ]
    depth, emission, offset = np.concatenate(parts, axis=1)
    tables = np.zeros((2, len(volumes) + 1, depth.shape[1]))
    tables[:, gas.rows] = depth / cells.chord[:, None], emission * cells.filling[:, None]
    radii = np.maximum(model.radii(), model.r_min)[gas.rows]
    found = trace_chords(geometry, radii, model.mesh.dimension, tables[0], tables[1], seed, share)
    found = jax.tree.map(itemgetter(gas.rows), found)

    # A cell that no chord crossed is taken to lie in gas like its own.
    own = emission * (cells.chord * cells.filling)[:, None] / (1 + depth)
    energy, undimmed = H_PLANCK * bins.edges[:-1][last] + offset, 1 + BEAM_SHARE_OF_CHORD * depth
    per_photon = energy * undimmed / (1 + depth)
    diffuse = np.where(found.crossings > 0, found.entering, own) * per_photon
    diffuse_tilt = (energy / H_PLANCK - bins.centre[last]) / (bins.width[last] / 2)

    facing = volumes[gas.rows] / cells.chord / (4 * np.pi * radii**2)
    due = bluer[last] * facing[:, None] * found.transmitted
    trust = np.where(found.from_star > 0, due**2 / (due**2 + _HALF_TRUSTED**2), 1.0)
    bare, untrusted = thin_field(gas, bins, star, last), (1 - trust) * undimmed
    kept = untrusted * found.transmitted
    flux = diffuse + kept * bare.flux
    # Bins share their chords, so their errors add up in a rate, and not their variances.
    noise = np.hypot(
        found.entering_error * per_photon, untrusted * found.transmitted_error * bare.flux
    )
    return TracedField(
        trust,
        Incident(
            flux=flux,
            tilt=diffuse * diffuse_tilt + kept * bare.tilt,
            gradient=flux * cells.mean_gradient[:, None],
            variance=noise * noise.sum(axis=1, keepdims=True),
        ),
    )
