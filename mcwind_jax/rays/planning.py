"""How many packets, rays and batches a spectrum takes, and what its packets must measure."""

import numpy as np

from mcwind_jax.constants import C_LIGHT
from mcwind_jax.limits import TALLY_VALUES, check_limit
from mcwind_jax.transport.detectors import Bins, Sites, Sources
from mcwind_jax.transport.gas import Gas

# By the model's dimension.
_PACKETS = {1: 500_000, 2: 500_000, 3: 500_000}
_RAYS = {1: 4096, 2: 8192, 3: 16384}
_FEWEST_RAYS, _MOST_RAYS_TIMES_LINES = 256, 2e7
# The errors come from the scatter between batches. More of them also keep more ranks busy.
_FEWEST_BATCHES, _MOST_BATCHES, _PACKETS_PER_BATCH = 16, 256, 125_000
# Comoving frequencies for each bin of the spectrum, and the values that their table may take.
_PER_BIN, _MOST_ELECTRON_VALUES = 2, 2**23


def ray_counts(
    packets: int | None, rays: int | None, dimension: int, lines: int
) -> tuple[int, int, int]:
    """All packets, the batches, and each batch's rays for one view."""
    packets = packets or _PACKETS[dimension]
    rays = rays or int(
        np.clip(_MOST_RAYS_TIMES_LINES / (lines + 1), _FEWEST_RAYS, _RAYS[dimension])
    )
    batches = int(
        np.clip(2 * (packets // (2 * _PACKETS_PER_BATCH)), _FEWEST_BATCHES, _MOST_BATCHES)
    )
    return -(-packets // batches) * batches, batches, max(-(-rays // batches), 2)


def make_sources(sites: Sites, gas: Gas, bins: Bins, low: float, high: float) -> Sources:
    """For the comoving frequencies from `low` to `high`."""
    finest = np.log(bins.longest / bins.shortest) / bins.count
    count = _PER_BIN * np.log(high / low) / finest
    count = int(min(_rounded_up(count), _MOST_ELECTRON_VALUES * sites.classes // sites.count + 1))
    first_line, lines, first_band, bands = 0, 0, 0, 0
    if gas.lines is not None:
        first_line, stop = np.searchsorted(-np.asarray(gas.line_frequency), [-high, -low])
        lines = _rounded_up(stop - first_line)
    if gas.continuum is not None:
        first_band, last = np.searchsorted(-np.asarray(gas.continuum.frequency), [-high, -low])
        bands = _rounded_up(last + 1 - first_band)
    check_limit(
        "Source functions for spectrum.method=rays",
        float(sites.count) * (lines + bands),
        TALLY_VALUES / 4,
        "Narrow spectrum.min to spectrum.max, lower spectrum.source_resolution, or use packets.",
    )
    frequencies = Bins(C_LIGHT / high, C_LIGHT / low, count, logarithmic=True)
    return Sources(sites, frequencies, np.int32(first_line), np.int32(first_band), lines, bands)


def _rounded_up(count: float) -> int:
    """To two binary digits, so that a sweep or a fit seldom compiles again."""
    step = 2 ** max(int(count).bit_length() - 2, 0)
    return int(np.ceil(count / step)) * step
