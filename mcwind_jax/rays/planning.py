"""How many packets, rays and batches a spectrum takes, and what its packets must measure."""

import math

import numpy as np

from mcwind_jax.atomic.data import AtomicData
from mcwind_jax.constants import C_LIGHT
from mcwind_jax.limits import RAY_BATCHES, TALLY_VALUES, check_limit
from mcwind_jax.model.model import Model
from mcwind_jax.transport.detectors import Bins, Sites, Sources
from mcwind_jax.transport.flow import Homologous
from mcwind_jax.transport.gas import Gas
from mcwind_jax.transport.settings import Transport
from mcwind_jax.transport.shapes import steady

# Packets among lines alone, in homologous flow, cost a tenth as much.
_PACKETS, _QUICK_PACKETS = 500_000, 8_000_000
# Those packets serve a range of so many times the greatest speed.
_WINDOW = 16.0
# By the model's dimension.
_RAYS = {1: 2048, 2: 4096, 3: 8192}
_FEWEST_RAYS, _MOST_RAYS_TIMES_LINES = 256, 2e7
# The errors come from the scatter between batches. More of them also keep more ranks busy.
_FEWEST_BATCHES, _PACKETS_PER_BATCH = 16, 500_000
# Comoving frequencies for each bin of the spectrum, and the values that their table may take.
_PER_BIN, _MOST_ELECTRON_VALUES = 2, 2**23


def ray_counts(
    packets: int | None,
    rays: int | None,
    band: tuple[float, float],
    model: Model,
    atoms: AtomicData,
    transport: Transport,
) -> tuple[int, int, int]:
    """All packets, an even number of batches, and each batch's rays for one direction.

    `band` is the spectrum's, in Å. The counts that are not given grow with its width.
    """
    wavelength = atoms.line_wavelength
    lines = transport.lines * np.count_nonzero((wavelength > band[0]) & (wavelength < band[1]))
    windows = np.log(band[1] / band[0]) * C_LIGHT / (_WINDOW * max(model.speeds().max(), 1.0))
    wider = int(np.clip(windows, 1, 4)) if transport.line_profile == "sobolev" else 1
    continua = transport.electron_scattering or transport.bound_free or transport.free_free
    quick = isinstance(model.flow, Homologous) and not continua and lines < 1000
    packets = packets or (_QUICK_PACKETS if quick else _PACKETS * wider)
    most = _RAYS[model.mesh.dimension] * math.isqrt(wider)
    rays = rays or int(np.clip(_MOST_RAYS_TIMES_LINES / (lines + 1), _FEWEST_RAYS, most))
    pairs = packets // (2 * _PACKETS_PER_BATCH)
    batches = int(np.clip(2 * pairs, _FEWEST_BATCHES, RAY_BATCHES))
    return -(-packets // batches) * batches, batches, max(-(-rays // batches), 2)


def make_sources(sites: Sites, gas: Gas, bins: Bins, low: float, high: float) -> Sources:
    """For the comoving frequencies from `low` to `high`."""
    finest = np.log(bins.longest / bins.shortest) / bins.count
    count = _PER_BIN * np.log(high / low) / finest
    count = int(min(_rounded_up(count), _MOST_ELECTRON_VALUES * sites.classes // sites.count + 1))
    count = steady("frequencies", count // 2, count, count)
    first_line, lines, first_band, bands = 0, 0, 0, 0
    if gas.lines is not None:
        first_line, stop = np.searchsorted(-np.asarray(gas.line_frequency), [-high, -low])
        lines = _with_room("lines", stop - first_line)
    if gas.continuum is not None:
        first_band, last = np.searchsorted(-np.asarray(gas.continuum.frequency), [-high, -low])
        bands = _with_room("bands", last + 1 - first_band)
    check_limit(
        "Source functions for spectrum.method=rays",
        float(sites.count) * (lines + bands),
        TALLY_VALUES / 4,
        "Narrow spectrum.min to spectrum.max, lower spectrum.source_resolution, or use packets.",
    )
    frequencies = Bins(C_LIGHT / high, C_LIGHT / low, count, logarithmic=True)
    return Sources(sites, frequencies, int(first_line), int(first_band), lines, bands)


def _with_room(name: str, count: int) -> int:
    return steady(name, int(count), _rounded_up(1.5 * count + 2), _rounded_up(count))


def _rounded_up(count: float) -> int:
    """To two binary digits, so that a sweep seldom compiles again."""
    step = 2 ** max(int(count).bit_length() - 2, 0)
    return int(np.ceil(count / step)) * step
