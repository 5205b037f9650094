"""Half-lives and decay branches: NUBASE2020 (Kondev et al. 2021), as mendeleev ships it."""

import math
from collections import defaultdict
from functools import cache
from typing import NamedTuple

from mcwind_jax.constants import DAY, YEAR
from mcwind_jax.files.element_database import query_elements
from mcwind_jax.model.ejecta.rare_branches import rare_branches


class Nuclide(NamedTuple):
    protons: int
    nucleons: int
    excited: bool = False


class Decay(NamedTuple):
    # Zero for a nuclide too short-lived to have been measured.
    half_life: float
    # The share of the parent's mass that each product gets.
    products: dict[Nuclide, float]


_STABLE = Decay(math.inf, {})
_HYDROGEN, _HELIUM = Nuclide(1, 1), Nuclide(2, 4)
_HEAVIEST_BETA_EMITTER = 270

# Each mode's change of the nucleus's charge and mass number, and what carries the nucleons off.
# A free neutron is hydrogen within the hour.
_MODES = {
    "B-": (1, 0, None),
    "B+": (-1, 0, None),
    "EC": (-1, 0, None),
    "A": (-2, -4, _HELIUM),
    "p": (-1, -1, _HYDROGEN),
    "n": (0, -1, _HYDROGEN),
    "2p": (-2, -2, _HYDROGEN),
    "2n": (0, -2, _HYDROGEN),
    "B-n": (1, -1, _HYDROGEN),
    "B-2n": (1, -2, _HYDROGEN),
    "B-A": (-1, -4, _HELIUM),
    "B+p": (-2, -1, _HYDROGEN),
    "B+2p": (-3, -2, _HYDROGEN),
    "B+A": (-3, -4, _HELIUM),
}

# The database holds ground states only. This is the one isomer that changes a supernova's
# elements: ⁵²Fe feeds it, and it lives for 21.1 minutes where the ground state lives 5.6 days.
_IRON_52, _MANGANESE_52M = Nuclide(26, 52), Nuclide(25, 52, excited=True)
_MANGANESE_52M_DECAY = Decay(21.1 * 60, {Nuclide(24, 52): 0.9822, Nuclide(25, 52): 0.0178})

_PREFIXES = dict(zip("yzafpnum", range(-24, 0, 3), strict=True))
_PREFIXES |= dict(zip("kMGTPEZY", range(3, 27, 3), strict=True))
_SECONDS = {"sec": 1.0, "minute": 60.0, "hour": 3600.0, "day": DAY, "year": YEAR}


def decay_of(nuclide: Nuclide) -> Decay:
    """A nuclide beyond the measured ones decays at once, by its likeliest mode."""
    if nuclide == _MANGANESE_52M:
        return _MANGANESE_52M_DECAY
    half_life, modes = _database().get(nuclide, (0.0, {}))
    if math.isinf(half_life):
        return _STABLE
    if nuclide == _IRON_52:
        return Decay(half_life, {_MANGANESE_52M: 1.0})
    branches = _branches(modes)
    if not branches:
        if half_life > YEAR:
            return _STABLE
        branches = {_likely_mode(nuclide): 1.0}
    products: dict[Nuclide, float] = defaultdict(float)
    for mode, branch in branches.items():
        for product, share in _products(nuclide, mode):
            products[product if product.protons > 0 else _HYDROGEN] += branch * share
    return Decay(half_life, dict(products))


def _likely_mode(nuclide: Nuclide) -> str:
    if nuclide.nucleons > _HEAVIEST_BETA_EMITTER:
        return "SF"
    # The floor of the valley of stability, by the semi-empirical mass formula.
    stable_charge = nuclide.nucleons / (1.98 + 0.0155 * nuclide.nucleons ** (2 / 3))
    return "B-" if nuclide.protons < stable_charge else "B+"


def _branches(modes: dict[str, float | None]) -> dict[str, float]:
    """Exclusive branches that sum to 1, from NUBASE's percentages, which overlap."""
    modes = dict(modes)
    if "B+" in modes:
        modes.pop("EC", None)
    delayed = {mode: modes.pop(mode) for mode in list(modes) if mode[:2] in modes and mode[2:]}
    percent = {mode: value for mode, value in modes.items() if value}
    unmeasured = sorted(set(modes) - set(percent))
    if unmeasured and sum(percent.values()) < 100:
        percent[unmeasured[0]] = 100 - sum(percent.values())
    for mode, value in delayed.items():
        if value and mode[:2] in percent:
            percent[mode] = min(value, percent[mode[:2]])
            percent[mode[:2]] -= percent[mode]
    total = sum(percent.values())
    return {mode: value / total for mode, value in percent.items() if value > 0}


def _products(parent: Nuclide, mode: str) -> list[tuple[Nuclide, float]]:
    if mode == "SF":
        # NUBASE has no fission yields, so the nucleus is split in halves.
        half = Nuclide(parent.protons // 2, parent.nucleons // 2)
        other = Nuclide(parent.protons - half.protons, parent.nucleons - half.nucleons)
        return [(fragment, fragment.nucleons / parent.nucleons) for fragment in (half, other)]
    protons, nucleons, emitted = _MODES[mode]
    daughter = Nuclide(parent.protons + protons, parent.nucleons + nucleons)
    if emitted is None:
        return [(daughter, 1.0)]
    return [(daughter, daughter.nucleons / parent.nucleons), (emitted, -nucleons / parent.nucleons)]


@cache
def _database() -> dict[Nuclide, tuple[float, dict[str, float | None]]]:
    """Each nuclide's half-life and modes."""
    rows = query_elements(
        "SELECT atomic_number, mass_number, abundance, half_life, half_life_unit, mode, "
        "relation, intensity FROM isotopes LEFT JOIN isotopedecaymodes ON isotope_id = isotopes.id "
        "ORDER BY isotopedecaymodes.id"
    )
    nuclides: dict[Nuclide, tuple[float, dict[str, float | None]]] = {}
    rare = rare_branches()
    for protons, nucleons, natural_abundance, half_life, unit, mode, relation, percent in rows:
        if half_life is None:
            seconds = 0.0 if natural_abundance is None else math.inf
        else:
            seconds = half_life * _seconds_in(unit)
        _, modes = nuclides.setdefault(Nuclide(protons, nucleons), (seconds, {}))
        # mendeleev drops the β of NUBASE's B-2n and B+2p, which follow the β decay itself.
        beta = {"2n": "B-", "2p": "B+"}.get(mode)
        mode = beta + mode if beta and beta in modes else mode
        # An upper limit is no evidence that the branch exists.
        if (mode in _MODES or mode == "SF") and relation != "<":
            modes.setdefault(mode, rare.get((protons, nucleons, mode), percent))
    return nuclides


def _seconds_in(unit: str) -> float:
    return _SECONDS.get(unit) or 10.0 ** _PREFIXES[unit[0]] * _SECONDS[unit[1:]]
