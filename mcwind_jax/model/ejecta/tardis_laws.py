"""The models that TARDIS builds from keys alone: equal shells, a density law and one mixture."""

import numpy as np

from mcwind_jax import limits
from mcwind_jax.constants import C_LIGHT, DAY, KILOMETRE
from mcwind_jax.errors import InputError
from mcwind_jax.model.ejecta.composition import Species, parse_species
from mcwind_jax.model.ejecta.ejecta import check_time
from mcwind_jax.model.ejecta.tardis_yaml import Section

_LAWS = ("branch85_w7", "exponential", "power_law", "uniform")
# TARDIS's defaults for the fit of Branch et al. (1985) to the W7 model.
_W7_TIME, _W7_DENSITY, _W7_SPEED, _W7_EXPONENT = 0.000231481 * DAY, 3e29, KILOMETRE, -7


def equal_shells(velocity: Section) -> np.ndarray:
    """The velocities of the shells' edges."""
    start, stop = velocity.quantity("start", "cm/s"), velocity.quantity("stop", "cm/s")
    count = velocity.count("num")
    limits.check_limit(velocity.where("num"), count, limits.MODEL_CELLS, "Use fewer shells.")
    if not 0 <= start < stop < C_LIGHT:
        raise InputError(
            f"{velocity.where('start')} and stop are {start / KILOMETRE:g} and "
            f"{stop / KILOMETRE:g} km/s. Give velocities that rise, and stay below that of light."
        )
    return np.linspace(start, stop, count + 1)


def density_law(law: Section, edges: np.ndarray, time: float) -> np.ndarray:
    """The law at each shell's middle, at `time`. A law without time_0 holds at any time."""
    speed = (edges[1:] + edges[:-1]) / 2
    kind = law.choice("type", _LAWS)
    time_key, law_time = ("w7_time_0", _W7_TIME) if kind == "branch85_w7" else ("time_0", time)
    law_time = check_time(law.quantity(time_key, "s", law_time), law.where(time_key))
    with np.errstate(all="ignore"):
        if kind == "uniform":
            density = np.full(len(speed), law.positive("value", "g/cm3"))
        elif kind == "branch85_w7":
            shape = (speed / law.positive("w7_v_0", "cm/s", _W7_SPEED)) ** _W7_EXPONENT
            density = law.positive("w7_rho_0", "g/cm3", _W7_DENSITY) * shape
        else:
            x = speed / law.positive("v_0", "cm/s")
            shape = x ** law.number("exponent") if kind == "power_law" else np.exp(-x)
            density = law.positive("rho_0", "g/cm3") * shape
        density = density * (law_time / time) ** 3
    if not (density < 1e100).all():
        raise InputError(f"{law.where('type')}: the density overflows. Check the law's values.")
    return density


def uniform_fractions(abundances: Section, shells: int) -> dict[Species, np.ndarray]:
    fractions: dict[Species, np.ndarray] = {}
    for name in abundances.names():
        if name in ("type", "model_isotope_time_0"):
            continue
        species = parse_species(name)
        if species is None or species in fractions:
            raise InputError(
                f"{abundances.where(name)} is no element or isotope, or is given twice. "
                "Write each once, as Si or Ni56."
            )
        fractions[species] = np.full(shells, abundances.number(name, minimum=0))
    if not any(fraction[0] for fraction in fractions.values()):
        raise InputError(f"{abundances.where('type')}: no mass fraction is above zero. Give some.")
    return fractions
