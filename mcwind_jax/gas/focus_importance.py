"""Which of the star's frequencies get the packets of a focused pass.

The noise is least if each frequency's share is its light times the rms energy that one of its
packets brings to the range, directly or through the gas. A rough guess of that serves, since no
choice of shares makes a bias.
"""

import numpy as np

from mcwind_jax.constants import C_LIGHT
from mcwind_jax.gas.macro_atom.reemission import MacroAtom
from mcwind_jax.model.model import Model
from mcwind_jax.rates.escape_probability import cell_gradients, escape_probability
from mcwind_jax.transport.gas import Gas
from mcwind_jax.transport.starlight import Importance, favour, piled

_MOST_CELLS, _MOST_LINE_VALUES = 256, 4_000_000
# This share of the packets follows the light, for the routes that the guess misses.
_BY_LUMINOSITY = 0.15
# The wind's light gathers in lines, so its noise weighs more than that of the star's continuum.
_WIND_WEIGHT = 5.0
# About the least share of its energy that a packet keeps when the gas favours the range.
_LIGHTEST = 0.003


def favour_feeding(
    gas: Gas, model: Model, volumes: np.ndarray, low: float, high: float
) -> Importance:
    """Packets for the comoving range itself, and for the light that the gas turns into it."""
    atom = gas.reemitter
    if not isinstance(atom, MacroAtom) or atom.solved is None or atom.solved.focus is None:
        return favour(low, high)
    focus, lines = atom.solved.focus, np.asarray(gas.line_frequency)
    slot = np.arange(len(volumes)) if atom.slot is None else np.asarray(atom.slot)[:-1]
    cells = np.flatnonzero((slot >= 0) & (volumes > 0) & (model.density > 0))
    if not len(cells):
        return favour(low, high)
    count = min(len(cells), _MOST_CELLS, _MOST_LINE_VALUES // (len(lines) + 1) + 1)
    chosen = np.random.default_rng(0).choice(cells, count, replace=False)
    # The length of a mean radial ray that each chosen cell stands for.
    radii = np.maximum(model.radii()[chosen], model.r_min)
    length = len(cells) / count * volumes[chosen] / (4 * np.pi * radii**2)
    chance = np.asarray(focus.chance, float)[slot[chosen]]

    by_line = np.zeros(len(lines))
    if gas.lines is not None:
        opacity = np.array([gas.lines.ceiling(cell) for cell in chosen[:, None]])
        escape = escape_probability(opacity, cell_gradients(model)[chosen, None])
        feeding = chance[:, np.asarray(atom.upper)]
        if gas.widths is not None and gas.widths.branches:
            # Trapped light comes back to the atom, and has that chance each time.
            returns = gas.widths.followed(chosen[:, None], np.arange(len(lines)), opacity) / escape
            feeding = feeding * returns / (1 + feeding * (returns - 1))
        by_line = length / C_LIGHT @ (opacity * escape * _mean_square(feeding))
    nodes, by_node = np.array([low]), np.zeros(1)
    if gas.continuum is not None:
        nodes = np.asarray(gas.continuum.frequency)[::-1]
        depth = length[:, None] * np.asarray(gas.continuum.absorption)[chosen, ::-1]
        # A continuum leaves its energy with an ion's ground level or as heat.
        taking = _mean_square(chance[:, np.asarray(atom.solved.absorbers)]).max(axis=1)
        by_node = taking @ depth / np.hypot(1.0, depth.sum(axis=0))
    reach = model.speeds().max() / C_LIGHT

    def importance(middle: np.ndarray, light: np.ndarray) -> np.ndarray:
        feeding = np.interp(middle, nodes, by_node) + _over_profiles(middle, lines, by_line, reach)
        first, last = np.searchsorted(middle, [low, high])
        inside = np.zeros(len(middle))
        inside[max(first - 1, 0) : last + 1] = 1.0
        wanted = light * np.sqrt(np.maximum(inside, _WIND_WEIGHT * feeding))
        return _BY_LUMINOSITY * light + (1 - _BY_LUMINOSITY) * wanted / max(wanted.sum(), 1e-300)

    return importance


def _mean_square(chance: np.ndarray) -> np.ndarray:
    """Of the energy that an absorption sends to the range, if it has this chance to land there."""
    return chance * np.minimum(2 * chance + _LIGHTEST, 1.0)


def _over_profiles(
    middle: np.ndarray, lines: np.ndarray, values: np.ndarray, reach: float
) -> np.ndarray:
    """Each line's value per unit ln ν, over the frequencies that a flow can shift into it."""
    place = np.log(middle)
    first = np.maximum(np.searchsorted(place, np.log(lines) - reach / 2) - 1, 0)
    stop = np.searchsorted(place, np.log(lines) + 1.5 * reach) + 1
    height = values / np.maximum(place[np.minimum(stop, len(place) - 1)] - place[first], 1e-9)
    return piled(first, stop, height, len(place))
