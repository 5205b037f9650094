"""Named mixtures, and how one completes a composition of which a file states only a part."""

import logging
from typing import Any

import numpy as np

from mcwind_jax.elements import SYMBOLS, atomic_number
from mcwind_jax.errors import InputError
from mcwind_jax.model.model import Model

logger = logging.getLogger(__name__)

# Asplund et al. 2009, ARA&A 47, 481, as mass fractions: the elements with built-in lines.
_SOLAR_METALS = {
    "C": 2.37e-3,
    "N": 6.93e-4,
    "O": 5.73e-3,
    "Mg": 7.08e-4,
    "Al": 5.56e-5,
    "Si": 6.65e-4,
    "P": 5.83e-6,
    "S": 3.09e-4,
}

MIXTURES = {
    "solar": {"H": 0.7381, "He": 1 - 0.7381 - sum(_SOLAR_METALS.values()), **_SOLAR_METALS},
    "paper": {"H": 0.89, "He": 0.11},
}

# A file that accounts for all but this share of the mass can be run as it is.
NEGLIGIBLE_REST = 0.05


def _rest(model: Model) -> np.ndarray:
    return np.clip(1 - np.sum(list(model.stated_fractions.values()), axis=0), 0, 1)


def _supplied(model: Model, mixture: dict[str, float]) -> dict[str, float]:
    named = {SYMBOLS[atomic_number(symbol)]: share for symbol, share in mixture.items()}
    return {s: share for s, share in named.items() if s not in model.stated_fractions and share}


def _described(model: Model) -> str:
    weight = model.density * model.mesh.volumes() + 1e-300
    means = {s: np.average(x, weights=weight) for s, x in model.stated_fractions.items()}
    return ", ".join(f"X_{symbol} = {mean:.3g}" for symbol, mean in means.items())


def unstated_mass(model: Model, mixture: dict[str, float]) -> str | None:
    """What to ask for, if neither the file nor the mixture accounts for much of the mass."""
    if not model.stated_fractions or _supplied(model, mixture):
        return None
    if (rest := _rest(model)[model.density > 0].max(initial=0)) <= NEGLIGIBLE_REST:
        return None
    return (
        f"the other {rest:.0%} of the mass in model.abundances, such as {{C:0.4,O:0.05}}, for "
        f"{model.source} states only {_described(model)}"
    )


def completed_fields(model: Model, mixture: dict[str, float]) -> dict[str, Any]:
    """The changes that give a model with `stated_fractions` its whole composition."""
    return {"mass_fractions": _with_the_rest(model, mixture), "stated_fractions": {}}


def _with_the_rest(model: Model, mixture: dict[str, float]) -> dict[str, Any]:
    """The stated fractions are kept. The mixture's other elements share what they leave."""
    if question := unstated_mass(model, mixture):
        raise InputError(f"The composition is not whole. Give {question}.")
    stated = {symbol: x for symbol, x in model.stated_fractions.items() if x.any()}
    supplied, rest = _supplied(model, mixture), _rest(model)
    if not supplied:
        logger.info(
            f"{model.source} states only {_described(model)}, and only those are used. "
            "model.abundances can supply the other elements."
        )
        return stated
    total, mean = sum(supplied.values()), rest[model.density > 0].mean()
    logger.log(
        logging.INFO if abs(total - mean) < 0.02 else logging.WARNING,
        f"{model.source} states {_described(model)}, which are kept. The other {mean:.3g} of the "
        f"mass is {', '.join(supplied)}, in the proportions of model.abundances, where they sum "
        f"to {total:.3g}.",
    )
    return stated | {symbol: rest * share / total for symbol, share in supplied.items()}
