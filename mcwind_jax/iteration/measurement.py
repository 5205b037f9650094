"""From path-length estimators (Lucy 1999) to the light that falls on each cell and line."""

from collections.abc import Callable
from operator import itemgetter

import jax
import numpy as np

from mcwind_jax.constants import C_LIGHT, H_PLANCK
from mcwind_jax.iteration import field_tally
from mcwind_jax.iteration.movement import leading_rates
from mcwind_jax.iteration.thick_continuum import TracedField
from mcwind_jax.plasma.nlte.cell_data import CellData
from mcwind_jax.plasma.nlte.field_bins import FieldBins
from mcwind_jax.plasma.nlte.incident import BEAM_SHARE_OF_CHORD, Incident
from mcwind_jax.plasma.nlte.network import Network
from mcwind_jax.plasma.nlte.own_light import OwnLight
from mcwind_jax.plasma.nlte.solved_elements import SolvedGas
from mcwind_jax.rates.escape_probability import escape_probability
from mcwind_jax.rates.thermal import intensity_per_photon
from mcwind_jax.runtime.ranks import Share
from mcwind_jax.transport.host_tables import chunks, ratio

# The measured own light counts half once a cell is expected to emit this many packets in a bin.
_OWN_PACKETS = 10.0


def measure_cells(
    gas: SolvedGas,
    bins: FieldBins,
    own_light: Callable[[slice], OwnLight],
    tally: np.ndarray,
    per_packet: np.ndarray,
    old: Incident,
    traced: TracedField | None,
    share: Share,
) -> tuple[Incident, np.ndarray, np.ndarray]:
    """Of the solved cells, some at a time: the field, its effective samples and `leading_rates`."""
    parts = list(chunks(len(gas.rows), len(bins.centre)))

    def measure(number: int) -> tuple[Incident, np.ndarray, np.ndarray]:
        rows = parts[number]
        cells, before, known = jax.tree.map(itemgetter(rows), (gas.cells, old, traced))
        # The first and last bins of the tally lie outside the edges.
        sums, own = tally[gas.rows[rows], 1:-1], own_light(rows)
        new = measured_field(sums, per_packet[rows], bins, cells, own, known)
        path, squared = sums[..., field_tally.PATH], sums[..., field_tally.SQUARED]
        samples = field_tally.effective_samples(path, squared).sum(axis=1)
        return new, samples, leading_rates(gas, new, before, own, bins)

    return jax.tree.map(lambda *pieces: np.concatenate(pieces), *share(measure, len(parts)))


def measured_field(
    tally: np.ndarray,
    per_packet: np.ndarray,
    bins: FieldBins,
    cells: CellData,
    own: OwnLight,
    traced: TracedField | None,
) -> Incident:
    """`tally` is [cells, bins, columns], and `per_packet` one packet's luminosity per volume.

    `own` belongs to the gas that the packets met. It stands in for the measured own light, and
    what it misses is added as incident light: fully in a thin cell with many packets, and not
    at all in a thick one, where the difference is only noise.
    """
    per_packet = per_packet[:, None]
    path = tally[..., field_tally.PATH]
    photon_energy = H_PLANCK * bins.edges[:-1] + own.offset
    expected = own.emission * photon_energy * cells.filling[:, None] / per_packet
    trust = expected / (expected + _OWN_PACKETS) / (1 + own.depth)
    last = slice(len(bins.centre) - (0 if traced is None else traced.trust.shape[1]), None)
    trust[:, last] = 0.0
    # With bound-free transport off, nothing is computed in its place.
    own_path = tally[..., field_tally.OWN] if own.path.any() else np.zeros_like(path)
    foreign = np.maximum(path - own_path, 0.0)
    kept = ratio(foreign + trust * own_path, path)
    computed = trust * own.photons * photon_energy

    undimmed = 1 + BEAM_SHARE_OF_CHORD * own.depth
    scale = per_packet * undimmed
    tilt = (tally[..., field_tally.TIMES_FREQUENCY] - bins.centre * path) / (bins.width / 2)
    computed_tilt = (photon_energy / H_PLANCK - bins.centre) / (bins.width / 2)
    computed *= undimmed
    field = Incident(
        flux=scale * kept * path - computed,
        tilt=scale * kept * tilt - computed * computed_tilt,
        gradient=scale * kept * tally[..., field_tally.TIMES_GRADIENT]
        - computed * cells.mean_gradient[:, None],
        variance=scale**2
        * tally[..., field_tally.SQUARED]
        * ratio(foreign + trust**2 * own_path, path),
    )
    if traced is not None:
        for name, added in vars(traced.added).items():
            if added is not None:
                moment = getattr(field, name)[:, last]
                moment[:] = moment * traced.trust ** (1 + (name == "variance")) + added
    return field


def light_at_resonances(
    tally: np.ndarray, per_packet: np.ndarray, network: Network, cells: CellData, levels: np.ndarray
) -> np.ndarray:
    """⟨βI⟩/⟨β⟩ in photons per state, from `line_field` [cells, solved lines]."""
    frequency = network.lines.frequency
    opacity = network.line_opacity(levels, cells.filling)
    weighted = tally * per_packet[:, None] * C_LIGHT / (4 * np.pi * frequency)
    escape = escape_probability(opacity, cells.gradients[:, None])
    return weighted / (escape * intensity_per_photon(frequency))
