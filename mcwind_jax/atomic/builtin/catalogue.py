"""The built-in ions of each element."""

from dataclasses import replace
from functools import cache, lru_cache

import numpy as np

from mcwind_jax.atomic.builtin.helium import neutral_helium
from mcwind_jax.atomic.builtin.hydrogenic import hydrogenic_ion
from mcwind_jax.atomic.builtin.recombination import zeta_from_cross_sections
from mcwind_jax.atomic.builtin.wind_ions import IONISATION_ENERGIES, wind_element
from mcwind_jax.atomic.ion import Ion, Tabulation, ground_only

BUILTIN_ELEMENTS = (1, 2, *IONISATION_ENERGIES)

# ζ belongs to the real atom, so it comes from this many shells whatever the set holds.
_ZETA_MAX_N = 10
_PAPER_HELIUM_MAX_L = 2


def builtin_element(z: int, max_n: int, resolve_l: bool) -> list[Ion]:
    if z > 2:
        return list(wind_element(z))
    ions = [replace(_ion(z, q, max_n, resolve_l), zeta=_zeta(z, q)) for q in range(z)]
    return [*ions, ground_only(z, z, np.inf, 1)]


@lru_cache(maxsize=12)
def _ion(z: int, charge: int, max_n: int, resolve_l: bool) -> Ion:
    if charge == z - 1:
        return hydrogenic_ion(z, max_n, resolve_l)
    return neutral_helium(max_n, _PAPER_HELIUM_MAX_L if resolve_l else None)


@cache
def _zeta(z: int, charge: int) -> Tabulation:
    return zeta_from_cross_sections(_ion(z, charge, _ZETA_MAX_N, False), _ZETA_MAX_N)
