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
# For rays: windows about a line, in units of the greatest speed, and their weights. Light that slow
# gas scatters lands in few bins, so its noise weighs most.
_SCATTERING = ((-1.0, 1.5, 0.03), (-0.05, 1.05, 0.5), (-0.05, 0.3, 2.0), (-0.03, 0.1, 8.0))
_LEAST_SCATTERED = 1e-3


def favour_feeding(
    gas: Gas, model: Model, volumes: np.ndarray, low: float, high: float, rays: bool = False
) -> Importance:
    """Packets for the comoving range itself, and for the light that the gas turns into it.

    `rays` carry the starlight that meets nothing, so their packets go to that which scatters.
    """
    atom = gas.reemitter
    focus = atom.solved.focus if isinstance(atom, MacroAtom) and atom.solved else None
    slot = np.arange(len(volumes))
    if isinstance(atom, MacroAtom) and focus is not None and atom.slot is not None:
        slot = np.asarray(atom.slot)[:-1]
    cells = np.flatnonzero((slot >= 0) & (volumes > 0) & (model.density > 0))
    if not len(cells) or (focus is None and not rays):
        return favour(low, high)

    lines = np.asarray(gas.line_frequency)
    count = min(len(cells), _MOST_CELLS, _MOST_LINE_VALUES // (len(lines) + 1) + 1)
    chosen = np.random.default_rng(0).choice(cells, count, replace=False)
    # The length of a mean radial ray that each chosen cell stands for.
    radii = np.maximum(model.radii()[chosen], model.r_min)
    length = len(cells) / count * volumes[chosen] / (4 * np.pi * radii**2)
    opacity, escape = np.zeros((count, len(lines))), np.ones((count, len(lines)))
    if gas.lines is not None:
        opacity = np.array([gas.lines.ceiling(cell) for cell in chosen[:, None]])
        escape = escape_probability(opacity, cell_gradients(model, chosen)[:, None])
    # Each line's equivalent width, in ln ν.
    absorbed = length[:, None] / C_LIGHT * opacity * escape

    in_range = (lines >= low) & (lines <= high)
    by_line, nodes, by_node = np.zeros(len(lines)), np.array([low]), np.zeros(1)
    if isinstance(atom, MacroAtom) and atom.solved is not None and focus is not None:
        chance = np.asarray(focus.chance, float)[slot[chosen]]
        if gas.lines is not None:
            feeding = chance[:, np.asarray(atom.upper)]
            if gas.widths is not None and gas.widths.branches:
                # Trapped light comes back to the atom, and has that chance each time.
                followed = gas.widths.followed(chosen[:, None], np.arange(len(lines)), opacity)
                feeding = feeding * followed / escape / (1 + feeding * (followed / escape - 1))
            by_line = (absorbed * _mean_square(feeding)).sum(axis=0)
        if gas.continuum is not None:
            nodes = np.asarray(gas.continuum.frequency)[::-1]
            depth = length[:, None] * np.asarray(gas.continuum.absorption)[chosen, ::-1]
            # A continuum leaves its energy with an ion's ground level or as heat.
            taking = _mean_square(chance[:, np.asarray(atom.solved.absorbers)]).max(axis=1)
            by_node = taking @ depth / np.hypot(1.0, depth.sum(axis=0))
    reach = max(model.speeds().max() / C_LIGHT, 1e-6)
    thomson = 0.0 if gas.thomson is None else length @ np.asarray(gas.thomson)[chosen]
    darkness = np.minimum(absorbed.sum(axis=0) / reach, 1.0) * in_range

    def importance(middle: np.ndarray, light: np.ndarray) -> np.ndarray:
        feeding = np.interp(middle, nodes, by_node)
        feeding += _over_profiles(middle, lines, by_line / (2 * reach), -reach / 2, 1.5 * reach)
        first, last = np.searchsorted(middle, [low, high])
        inside = np.zeros(len(middle))
        inside[max(first - 1, 0) : last + 1] = 1.0
        if rays:
            inside *= min(thomson**2, 1.0) + _LEAST_SCATTERED
            for red, blue, weight in _SCATTERING:
                inside += weight * _over_profiles(
                    middle, lines, darkness, red * reach, blue * reach
                )
        wanted = light * np.sqrt(np.maximum(inside, (1.0 if rays else _WIND_WEIGHT) * feeding))
        share = _BY_LUMINOSITY if focus is not None else _BY_LUMINOSITY / 3
        return share * light + (1 - share) * wanted / max(wanted.sum(), 1e-300)

    return importance


def _mean_square(chance: np.ndarray) -> np.ndarray:
    """Of the energy that an absorption sends to the range, if it has this chance to land there."""
    return chance * np.minimum(2 * chance + _LIGHTEST, 1.0)


def _over_profiles(
    middle: np.ndarray, lines: np.ndarray, heights: np.ndarray, red: float, blue: float
) -> np.ndarray:
    """Each line's height from `red` to `blue` in ln ν, summed. Coarse intervals keep its area."""
    place = np.log(middle)
    first = np.maximum(np.searchsorted(place, np.log(lines) + red) - 1, 0)
    stop = np.searchsorted(place, np.log(lines) + blue) + 1
    width = np.maximum(place[np.minimum(stop, len(place) - 1)] - place[first], blue - red)
    return piled(first, stop, heights * (blue - red) / width, len(place))
