"""The keys that a fit varies: where each lies in a run's settings, its limits and its scale."""

import difflib
import math
from dataclasses import dataclass, fields, is_dataclass, replace
from typing import Any

from mcwind_jax.constants import KILOMETRE, PARSEC, SOLAR_LUMINOSITY, SOLAR_MASS, SOLAR_RADIUS, YEAR
from mcwind_jax.errors import InputError
from mcwind_jax.model.model import Model
from mcwind_jax.model.settings import HeldModel
from mcwind_jax.parameters import Parameter
from mcwind_jax.recording.recording import Recording
from mcwind_jax.units import to_number

_SECTIONS = ("model", "star", "plasma", "observers", "telescope")
# These say how the light is measured or found, and not what it is.
_NOT_PHYSICAL = ("line", "continuum", "equivalent_widths", "mask", "band", "damping")
# With no bounds given, a positive key stays within this factor of its start.
_FARTHEST = 1e4
# A large change of a key that may be zero or negative, by its unit.
_SPANS = {"cm/s": 300 * KILOMETRE, "deg": 60.0, "1/cm2": 1e21}
_LINEAR = ("radial_velocity", "inclination", "azimuth", "reddening", "hydrogen_column")
_SHOWN_IN = {
    "cm/s": (KILOMETRE, "km/s"),
    "g/s": (SOLAR_MASS / YEAR, "Msun/yr"),
    "erg/s": (SOLAR_LUMINOSITY, "Lsun"),
    "cm": (SOLAR_RADIUS, "Rsun"),
}


@dataclass(frozen=True)
class VariedKey:
    """The optimiser sees x: ln(value/start), or (value − start)/span if there is a span."""

    name: str
    unit: str
    start: float
    low: float
    high: float
    span: float | None

    @property
    def is_of_telescope(self) -> bool:
        return self.name.startswith("telescope.")

    def value(self, x: float) -> float:
        value = self.start * math.exp(x) if self.span is None else self.start + self.span * x
        return min(max(value, self.low), self.high)

    def place(self, value: float) -> float:
        return (value - self.start) / self.span if self.span else math.log(value / self.start)

    def per_place(self, x: float) -> float:
        """d value/dx."""
        return self.span or self.value(x)

    def shown(self, value: float, error: float | None = None) -> str:
        factor, unit = _SHOWN_IN.get(self.unit, (1.0, self.unit))
        if self.name.endswith("distance"):
            factor, unit = PARSEC, "pc"
        spread = "" if error is None else f" ± {error / factor:.2g}"
        return f"{value / factor:.4g}{spread} {unit}".strip()


def open_to_keys(simulation: Any) -> Any:
    """With a model and observers that have keys, however they were given."""
    model = simulation.model
    return replace(
        simulation,
        model=HeldModel(held=model) if isinstance(model, Model) and not simulation.reuse else model,
        observers=Recording(observers=simulation.observers).observers,
    )


def varied_keys(simulation: Any) -> list[VariedKey]:
    fit, simulation = simulation.fit, open_to_keys(simulation)
    bounds = fit.bounds or [None] * len(fit.vary)
    return [_varied(simulation, *pair) for pair in zip(fit.vary, bounds, strict=True)]


def with_value(holder: Any, name: str, value: float) -> Any:
    step, _, rest = name.partition(".")
    new = with_value(_part(holder, step), rest, value) if rest else value
    if isinstance(holder, dict):
        return holder | {step: new}
    if isinstance(holder, tuple):
        return (*holder[: int(step)], new, *holder[int(step) + 1 :])
    return replace(holder, **{step: new})


def _part(holder: Any, step: str) -> Any:
    if isinstance(holder, tuple):
        return holder[int(step)]
    return holder[step] if isinstance(holder, dict) else getattr(holder, step)


def _steps_of(holder: Any) -> list[str]:
    if is_dataclass(holder):
        return [field.name for field in fields(holder) if "parameter" in field.metadata]
    if isinstance(holder, tuple):
        return [str(index) for index in range(len(holder))]
    return list(holder) if isinstance(holder, dict) else []


def _found(simulation: Any, name: str) -> tuple[Any, Parameter]:
    section, *steps = name.split(".")
    if section not in _SECTIONS or not steps or steps[0].endswith(_NOT_PHYSICAL):
        raise InputError(
            f"fit.vary: {name} cannot be fitted. Name a number that describes the "
            "model, star, plasma, observers or telescope, such as model.beta."
        )
    holder, rules, path = getattr(simulation, section), Parameter(""), section
    for step in steps:
        if step not in (known := _steps_of(holder)):
            close = difflib.get_close_matches(step, known, n=1)
            if isinstance(holder, dict) or holder is None or isinstance(holder, str):
                remedy = f"Give it a value to start from, as '{path}={{{step}:0.1}}'."
            else:
                remedy = f"Did you mean {path}.{close[0]}?" if close else "Check its name."
            raise InputError(f"fit.vary: this run has no {name}. {remedy}")
        if is_dataclass(holder):
            rules = next(f.metadata["parameter"] for f in fields(holder) if f.name == step)
        holder, path = _part(holder, step), f"{path}.{step}"
    return holder, rules


def _varied(simulation: Any, name: str, bounds: tuple[Any, Any] | None) -> VariedKey:
    start, rules = _found(simulation, name)
    if start is None:
        raise InputError(f"fit.vary: {name} has no value to start from. Give it one.")
    if steps := _steps_of(start):
        raise InputError(f"fit.vary: {name} holds several numbers. Name one, as {name}.{steps[0]}.")
    if not isinstance(start, float):
        raise InputError(
            f"fit.vary: {name} is {start!r}, which cannot vary smoothly. Leave it out."
        )
    floors = [limit for limit in (rules.minimum, rules.above) if limit is not None]
    low, high = max(floors, default=-math.inf), math.inf if rules.maximum is None else rules.maximum
    span = None
    if low < 0 or start == 0 or name.endswith(_LINEAR):
        span = _SPANS.get(rules.unit, None if rules.unit else 1.0) or abs(start)
        if not span:
            raise InputError(f"fit.vary: {name} cannot start from 0. Give it a likely value.")
    typed = [
        None if end is None else to_number(end, rules.unit, "fit.bounds") for end in bounds or ()
    ]
    least, most = typed or (None, None)
    if span is None:
        least = max(least, start / _FARTHEST**2) if least is not None else start / _FARTHEST
        most = start * _FARTHEST if most is None else most
    low, high = (
        (low if least is None else max(low, least)),
        (high if most is None else min(high, most)),
    )
    key = VariedKey(name, rules.unit, start, low, high, span)
    if not (low <= start <= high and low < high):
        bare = f" A bare number is in {rules.unit}." if rules.unit else ""
        raise InputError(
            f"fit.bounds: {name} starts at {key.shown(start)}, which is not between "
            f"{key.shown(low)} and {key.shown(high)}. Move the start or the bounds.{bare}"
        )
    return key
