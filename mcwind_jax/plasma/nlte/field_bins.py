"""The frequency bins of the measured field, and the rate integrals over them.

These are photoionisation (eq. B.10), its heating (Lucy 2003), and the light on a line (eq. B.5).
"""

import heapq
from dataclasses import replace
from itertools import pairwise

import numpy as np

from mcwind_jax.atomic.data import AtomicData
from mcwind_jax.constants import C_LIGHT, H_PLANCK, K_BOLTZMANN
from mcwind_jax.plasma.nlte.network import Network
from mcwind_jax.rates.thermal import intensity_per_photon
from mcwind_jax.transport.backend import Numbers, namespace
from mcwind_jax.transport.pytree import pytree

# Cells times bins that a run takes by default: 160 MB of tallies per thread.
_USUAL_VALUES = 4_000_000
_FEWEST_BINS, _MOST_BINS, _SMOOTH_BINS = 32, 1600, 128
# The bins' range in hν/kT of the star. Below it lies 0.3% of the free-free heating.
_LOWEST_ENERGY = 3e-3
# Edges closer than this in ln ν are one.
_SAME = 1e-7
# In ln ν, the most that a line's near window and its wide one reach to the blue. The near one
# also ends before the star's spectrum has fallen by as much as _NEAR_FALL.
_NEAR_REACH, _NEAR_FALL, _WIDE_REACH = 0.1, 0.2, 0.25
# Past this hν/kT the star gives nothing, so its shape says nothing of the field's.
_STAR_ENDS = 60.0


@pytree
class Windows:
    """For each line, some bins from `first` on. Their flux times `scale` is photons per state."""

    first: Numbers
    count: Numbers
    scale: Numbers
    # In ln ν.
    width: Numbers

    def total(self, values: Numbers) -> Numbers:
        """From [cells, bins] to [cells, lines].

        It adds runs of 1, 2, 4, … bins. Differences of a running sum would lose the faint light.
        """
        xp, bins = namespace(values, self.first), values.shape[-1]
        total, start = 0.0, self.first
        for power in range(bins.bit_length()):
            step = self.count & (1 << power)
            total += xp.where(step > 0, values[..., xp.minimum(start, bins - 1)], 0.0)
            start = start + step
            values = values + xp.roll(values, -(1 << power), axis=-1)
        return total

    def occupation(self, flux: Numbers) -> Numbers:
        return self.total(flux) * self.scale

    def weights(self, lines: np.ndarray, bins: int) -> np.ndarray:
        """[bins, lines] for a few lines: flux @ weights is their occupation."""
        place = np.arange(bins)[:, None] - self.first[lines]
        return ((place >= 0) & (place < self.count[lines])) * self.scale[lines]


@pytree
class FieldBins:
    """A bin holds flux, which is 4π∫J dν, and tilt, which is the same weighted by −1 to 1."""

    edges: Numbers
    # [bins, edges of Continua]: flux @ rate + tilt @ rate_tilt is the photoionisation rate.
    rate: Numbers
    rate_tilt: Numbers
    # The same for the heat that it gives the electrons.
    heat: Numbers
    heat_tilt: Numbers
    # The mean cross-section, and the energy that a photon at the bin's red edge has to spare.
    area: Numbers
    excess: Numbers
    # The light that falls on each line is measured just to its blue side. The wide window has
    # less noise and more bias.
    near: Windows
    wide: Windows

    @property
    def line_bin(self) -> Numbers:
        return self.near.first

    @property
    def centre(self) -> Numbers:
        return (self.edges[1:] + self.edges[:-1]) / 2

    @property
    def width(self) -> Numbers:
        return self.edges[1:] - self.edges[:-1]

    @property
    def states(self) -> Numbers:
        """The photons per cm² and s in each bin when there is one per state."""
        return 8 * np.pi / C_LIGHT**2 * self.width * (self.centre**2 + self.width**2 / 12)


def bin_count(network: Network, cells: int, dimension: int) -> int:
    """It depends on no number of the model, so that a sweep compiles once.

    A line has an edge of its own, and a second for its near window if cells have the samples.
    """
    per_line = 2 if dimension < 3 else 1
    enough = _SMOOTH_BINS + len(network.continua.level) + per_line * len(network.line_index)
    return min(enough, int(np.clip(_USUAL_VALUES // cells, _FEWEST_BINS, _MOST_BINS)))


def make_bins(
    network: Network,
    atoms: AtomicData,
    bins: int | np.ndarray,
    t_star: float,
    highest: float,
    speed: float,
) -> FieldBins:
    """`bins` is their number or their edges, `highest` the star's last frequency, and `speed` the
    flow's largest.
    """
    count = len(bins) - 1 if isinstance(bins, np.ndarray) else bins
    thermal = K_BOLTZMANN * t_star / H_PLANCK
    continua, lines = network.continua, network.lines.frequency
    rank = np.arange(len(atoms.levels.ion)) - atoms.ground_level[atoms.levels.ion]
    edge_rank = np.where(network.edge_solved > 0, rank[continua.level], np.inf)
    grounds, major = continua.threshold[edge_rank == 0], continua.threshold[edge_rank <= 2]
    low = min(_LOWEST_ENERGY * thermal, grounds.min() / 2)
    high = max(highest, 4 * grounds.max())

    near_end = _near_ends(lines, thermal, speed)
    # The lower a line's levels and the faster its decay, the more it needs an edge of its own.
    line_order = np.lexsort((-network.lines.einstein_a, rank[network.lines.lower]))
    leading, rest = np.split(line_order, [count // 6])
    wanted = [
        grounds,
        major,
        lines[leading],
        continua.threshold[np.argsort(edge_rank, kind="stable")],
        lines[rest],
        near_end[line_order],
    ]
    edges = (
        bins
        if isinstance(bins, np.ndarray)
        else _choose_edges(np.concatenate(wanted), low, high, thermal, count)
    )

    first = np.clip(np.searchsorted(edges, lines * (1 + 2 * _SAME)) - 1, 0, count - 1)
    near = _window(edges, lines, first, _short_of(major, lines, near_end), thermal)
    wide_end = _short_of(grounds, lines, lines * np.exp(_WIDE_REACH))
    wide = _window(edges, lines, first, wide_end, thermal)
    return FieldBins(
        edges=edges,
        **_bound_free_weights(network, edges),
        near=near,
        wide=wide,
    )


def _near_ends(lines: np.ndarray, thermal: float, speed: float) -> np.ndarray:
    """Short of the next line's profile, or, within it, a third of the way to that line."""
    gap = -np.diff(np.log(lines), prepend=np.inf)
    clear = np.maximum(gap / 3, gap - 2.2 * speed / C_LIGHT)
    return lines * np.exp(np.minimum(clear, np.minimum(_NEAR_REACH, _NEAR_FALL * thermal / lines)))


def _short_of(thresholds: np.ndarray, lines: np.ndarray, ends: np.ndarray) -> np.ndarray:
    walls = np.append(np.sort(thresholds), np.inf)
    return np.minimum(ends, walls[np.searchsorted(walls, lines)])


def _choose_edges(
    wanted: np.ndarray, low: float, high: float, thermal: float, count: int
) -> np.ndarray:
    """The first of the wanted edges; the rest of the count goes to splitting the widest bins."""
    wanted = wanted[(wanted > low) & (wanted < high)]
    _, firsts = np.unique(np.round(np.log(wanted) / _SAME), return_index=True)
    kept = wanted[np.sort(firsts)][: count - min(_SMOOTH_BINS, count // 2)]
    marks = np.sort(np.concatenate([[low, high], kept]))

    # Equal steps in this are three times as fine in the Wien tail as in the infrared.
    fine = np.geomspace(low, high, 4096)
    stretched = np.log(fine) + 2 * np.log1p(fine / (2 * thermal))
    places = np.interp(np.log(marks), np.log(fine), stretched)
    spans, parts = np.diff(places), np.ones(len(marks) - 1, int)
    widest = [(-span, index) for index, span in enumerate(spans)]
    heapq.heapify(widest)
    for _ in range(count - len(spans)):
        _, index = heapq.heappop(widest)
        parts[index] += 1
        heapq.heappush(widest, (-spans[index] / parts[index], index))
    between = [
        np.linspace(*ends, n + 1)[1:-1] for ends, n in zip(pairwise(places), parts, strict=True)
    ]
    added = np.exp(np.interp(np.concatenate(between), stretched, np.log(fine)))
    return np.sort(np.concatenate([marks, added]))


def _window(
    edges: np.ndarray, lines: np.ndarray, first: np.ndarray, ends: np.ndarray, thermal: float
) -> Windows:
    """The flux in a window is taken to the line, as if it had the star's colour."""
    stop = np.maximum(np.searchsorted(edges, ends * (1 + 2 * _SAME)) - 1, first + 1)
    windows = Windows(first, stop - first, 1.0, np.log(edges[stop] / edges[first]))

    def occupation(frequency: np.ndarray) -> np.ndarray:
        return 1 / np.expm1(np.minimum(frequency / thermal, _STAR_ENDS))

    frequency, weights, _ = gauss_points(edges)
    flux = 4 * np.pi * (weights * intensity_per_photon(frequency) * occupation(frequency)).sum(1)
    return replace(windows, scale=occupation(lines) / windows.total(flux))


def gauss_points(edges: np.ndarray, order: int = 8) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Frequencies and weights [bins, order], and each point's place from −1 to 1."""
    places, weights = np.polynomial.legendre.leggauss(order)
    half = np.diff(edges)[:, None] / 2
    return edges[:-1, None] + half * (1 + places), half * weights, places


def _bound_free_weights(network: Network, edges: np.ndarray) -> dict[str, np.ndarray]:
    """Each integrand is fitted by a straight line across each bin, which two moments integrate."""
    continua = network.continua
    nodes = continua.frequency
    pieces = np.union1d(edges, nodes[(nodes > edges[0]) & (nodes < edges[-1])])
    frequency, weights, _ = gauss_points(pieces, 3)
    starts = 3 * np.searchsorted(pieces, edges[:-1])
    frequency, width = frequency.ravel(), np.diff(edges)
    owner = np.repeat(np.arange(len(starts)), np.diff(starts, append=len(frequency)))
    share = weights.ravel() / width[owner]
    place = 2 * (frequency - edges[owner]) / width[owner] - 1

    def mean(values: np.ndarray) -> np.ndarray:
        return np.add.reduceat(values * share, starts, axis=1).T.copy()

    area = continua.at(frequency) * (frequency > continua.threshold[:, None])
    rate = area / (H_PLANCK * frequency)
    heat = rate * np.maximum(H_PLANCK * frequency - continua.binding[:, None], 0.0)
    return {
        "rate": mean(rate),
        "rate_tilt": 3 * mean(rate * place),
        "heat": mean(heat),
        "heat_tilt": 3 * mean(heat * place),
        "area": mean(area),
        "excess": np.maximum(H_PLANCK * edges[:-1, None] - continua.binding, 0.0),
    }
