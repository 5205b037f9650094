"""How far an NLTE iteration has moved the field and the gas, which decides when to average."""

import numpy as np

from mcwind_jax.constants import H_PLANCK
from mcwind_jax.iteration import field_tally
from mcwind_jax.plasma.nlte.field_bins import FieldBins
from mcwind_jax.plasma.nlte.incident import BEAM_SHARE_OF_CHORD, Incident
from mcwind_jax.plasma.nlte.own_light import OwnLight
from mcwind_jax.plasma.nlte.solved_elements import SolvedGas

# Relative changes that count as none: of a rate, and of 1 + τ of the whole wind at an edge.
_RATE_TOLERANCE, _DEPTH_TOLERANCE = 0.02, 0.25


def _leading(gas: SolvedGas) -> tuple[np.ndarray, np.ndarray]:
    return np.concatenate([gas.edges_of(0), gas.edges_of(1)]), gas.resonance_lines(1)


def leading_rates(
    gas: SolvedGas, new: Incident, old: Incident, own: OwnLight, bins: FieldBins
) -> np.ndarray:
    """[cells, 3, rates]: the rates that matter most, now and before, and the variance between.

    They are the photoionisation of each ion's first two levels, and the pumping of its
    strongest resonance line.
    """
    edges, lines = _leading(gas)
    weights = np.concatenate(
        [bins.rate[:, edges], bins.near.weights(lines, len(bins.centre))], axis=1
    )
    dimming = 1 / (1 + BEAM_SHARE_OF_CHORD * own.depth)
    local = (own.photons * H_PLANCK * bins.centre) @ weights
    now, before = (np.maximum(f.flux * dimming @ weights, 0) + local for f in (new, old))
    variance = ((new.variance + old.variance) * dimming**2) @ weights**2
    return np.stack([now, before, variance], axis=1)


def field_movement(gas: SolvedGas, rates: np.ndarray) -> float:
    """How far the `leading_rates` have moved, in units of their noise."""
    (edges, lines), columns = _leading(gas), rates.T
    moves = np.array(
        [
            field_tally.deviation(now, before, noise, _RATE_TOLERANCE)
            for now, before, noise in columns
        ]
    )
    # One heavy packet moves a rate in all cells at once, so among the metals' many rates the
    # largest move would always pass its noise. Those of each metal count together.
    network, atoms = gas.network, gas.atoms
    level = np.append(network.continua.level[edges], network.lines.lower[lines])
    number = atoms.ions.atomic_number[atoms.levels.ion[level]]
    metals = [np.sqrt(np.mean(moves[number == z] ** 2)) for z in set(number) - {1, 2}]
    return float(max([*moves[number <= 2], *metals]))


def thickening(depths: np.ndarray, earlier: np.ndarray) -> float:
    """Over 1 if a field that was measured at the earlier depths must not stay in the mean.

    Where that field was noisy and the new one is dark, the fields alone would not show it.
    """
    return float(np.abs(np.log((1 + depths) / (1 + earlier))).max() / _DEPTH_TOLERANCE)
