"""Numbers as users type them: with a unit, or bare in the key's own unit."""

import math
import numbers
import re
from decimal import Decimal, InvalidOperation
from typing import Any

from mcwind_jax.constants import DAY, KILOMETRE, SOLAR_MASS, SOLAR_RADIUS, YEAR
from mcwind_jax.errors import InputError

# Those of the shipped configs, which then need not wait for astropy's import.
COMMON_UNITS = {
    ("km/s", "cm/s"): KILOMETRE,
    ("day", "s"): DAY,
    ("Rsun", "cm"): SOLAR_RADIUS,
    ("Msun/yr", "g/s"): SOLAR_MASS / YEAR,
}
_NUMBER_AND_UNIT = re.compile(r"\s*([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)\s*(.*?)\s*")


def unit_factor(given: Any, wanted: str, where: str) -> float:
    """How many of the unit `wanted` make one of the unit `given`."""
    if isinstance(given, str) and (given, wanted) in COMMON_UNITS:
        return COMMON_UNITS[given, wanted]
    from astropy import units

    aliases = {
        "days": units.day,
        "Rsol": units.R_sun,
        "Msol": units.M_sun,
        "Lsol": units.L_sun,
        "degrees": units.deg,
    }
    if wanted == "Angstrom" and given == "A":
        return 1.0
    try:
        with units.set_enabled_aliases(aliases):
            unit = units.Unit(_one_solidus(given) if isinstance(given, str) else given)
        if not isinstance(unit, units.UnitBase):
            raise units.UnitConversionError  # a logarithm, which no factor converts
        return float(unit.to(wanted))
    except units.UnitConversionError:
        expected = f"a unit like {wanted}" if wanted else "no unit"
        raise InputError(f"{where}: '{given}' is the wrong kind of unit; use {expected}.") from None
    except (ValueError, TypeError, ArithmeticError):
        raise InputError(
            f"{where}: unknown unit '{given}'. Write it as astropy does, such as "
            f"{wanted or 'km/s'}."
        ) from None


def _one_solidus(unit: str) -> str:
    """Rewrite erg/s/cm2 as erg/((s) (cm2)), which astropy reads without a warning."""
    numerator, *denominators = unit.split("/")
    if len(denominators) < 2 or "(" in unit:
        return unit
    return f"{numerator}/({' '.join(f'({part})' for part in denominators)})"


def to_number(value: Any, unit: str, where: str) -> float:
    """A bare number, text such as '13 day', or an astropy quantity, as a number of `unit`."""
    if hasattr(value, "unit") and getattr(value, "isscalar", False):
        value = getattr(value, "physical", value)  # of a logarithm
        number = float(value.value) * unit_factor(value.unit, unit, where)
    elif isinstance(value, numbers.Real) and not isinstance(value, bool):
        number = float(value)
    elif isinstance(value, str) and (match := _NUMBER_AND_UNIT.fullmatch(value)):
        number = float(match[1]) * (unit_factor(match[2], unit, where) if match[2] else 1.0)
    else:
        example = f", bare ({unit}) or with a unit" if unit else ""
        raise InputError(f"{where}: {value!r} is not a number. Give one{example}.")
    if not math.isfinite(number):
        raise InputError(f"{where}: {value!r} is not finite. Give a finite number.")
    return number


def to_count(value: Any, where: str) -> int:
    """A whole number, which may be written 1e6."""
    try:
        number = Decimal(str(value))
        if number.is_finite() and number.adjusted() < 300 and number == int(number):
            return int(number)
    except InvalidOperation:
        pass
    raise InputError(f"{where}: {value!r} is not a whole number. Give one, such as 100 or 1e6.")
