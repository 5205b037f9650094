"""Questions values that are possible but absurd, which mostly means a unit that was left out."""

import logging
from collections.abc import Iterator
from dataclasses import fields
from typing import Any

from mcwind_jax.constants import KILOMETRE
from mcwind_jax.model.file import ModelFile
from mcwind_jax.model.model import Model
from mcwind_jax.model.settings import ModelSource
from mcwind_jax.parameters import Settings
from mcwind_jax.plasma.modes import LTE, DiluteLTE, Plasma
from mcwind_jax.plasma.nlte.settings import NLTE
from mcwind_jax.star.photosphere import Photosphere
from mcwind_jax.star.settings import Star
from mcwind_jax.transport.flow import Homologous

logger = logging.getLogger(__name__)

# By a key's own unit: the least that is believed, and the unit that a smaller number is likely in.
# A neutron star has a radius of 1e6 cm, and no outflow is slower than its own sound.
_LEAST = {
    "cm": (5e5, "Rsun"),
    "cm/s": (5e4, "km/s"),
    "s": (500.0, "day"),
    "g/s": (1e6, "Msun/yr"),
    "erg/s": (1e20, "Lsun"),
    "K": (200.0, "kK"),
}
_DISTANCE = (1e12, "pc")
# These are rightly small: a simulation's units, and the time at which ejecta were tabulated.
_EXEMPT = ("unit_length", "unit_velocity", "density_time", "min_temperature")

_SMALLEST_OUTFLOW = 1e9  # cm, about a white dwarf
_LARGEST_OUTFLOW = 3e21  # cm, a kiloparsec
_INTERSTELLAR, _AIR = 1e-26, 1e-3  # g/cm³
_COOLEST_STAR, _COOLEST_GAS, _HOTTEST_STAR = 1000.0, 100.0, 2e7  # K
_SLOWEST_TURBULENCE = 2e3  # cm/s
_HOT_STAR = 10_000.0  # K


def _absurd_keys(settings: Settings) -> Iterator[str]:
    for field in fields(settings):
        rules, value = field.metadata.get("parameter"), getattr(settings, field.name)
        if rules and rules.unit in _LEAST and field.name not in _EXEMPT:
            least, likely = _DISTANCE if "distance" in field.name else _LEAST[rules.unit]
            numbers = value if isinstance(value, tuple) else (value,)
            if small := [x for x in numbers if isinstance(x, float) and 0 < abs(x) < least]:
                key = f"{settings.section}.{field.name}"
                meant = ",".join(f"{x:g}{likely if x < least else rules.unit}" for x in numbers)
                yield (
                    f"{key} is only {small[0]:g} {rules.unit}, for that is the unit of a bare "
                    "number. If you meant another, write it, as in "
                    f"{key}={f'[{meant}]' if isinstance(value, tuple) else meant}."
                )


def question_keys(*sections: Any) -> None:
    for settings in sections:
        for complaint in _absurd_keys(settings) if isinstance(settings, Settings) else ():
            logger.warning(complaint)


def question_model(source: ModelSource, model: Model, found: dict[str, Any]) -> None:
    """`found` is the model's summary. A key that was questioned is the likelier cause."""
    if any(_absurd_keys(source)):
        return
    size, speed = found["r_max"], found["v_max"]
    densest, thinnest = found["density_max"], found["density_min"]
    # Ejecta are often tabulated seconds after the explosion.
    young = isinstance(model.flow, Homologous) and model.flow.time < _LEAST["s"][0]
    doubts = {}
    if not _SMALLEST_OUTFLOW < size < _LARGEST_OUTFLOW:
        doubts[f"it ends at r = {size:.3g} cm"] = "r:Rsun"
    if 0 < speed < KILOMETRE:
        doubts[f"its top speed is {speed / KILOMETRE:.3g} km/s"] = "v:km/s"
    if 0 < densest < _INTERSTELLAR or (thinnest > _AIR and not young):
        doubts[f"its density is {thinnest:.3g} to {densest:.3g} g/cm3"] = "density:1e-12g/cm3"
    if model.temperature is not None and densest:
        hottest = model.temperature[model.density > 0].max()
        if hottest < _COOLEST_GAS:
            doubts[f"its gas is at most {hottest:.3g} K"] = "temperature:kK"
    if model.v_turb is not None and 0 < model.v_turb.max() < _SLOWEST_TURBULENCE:
        doubts[f"its turbulence is at most {model.v_turb.max():.3g} cm/s"] = "v_turb:km/s"
    if not doubts:
        return
    remedy = "Check the units: a bare number is in cgs."
    if isinstance(source, ModelFile):
        remedy = (
            "A column with no unit is read as cgs. Give the right ones in the file's header, or "
            f"as in 'model.units={{{','.join(doubts.values())}}}'."
        )
        if source.has_code_units:
            remedy = "Check model.unit_length, model.unit_velocity and model.unit_density."
    logger.warning(f"{model.source} is hardly an outflow: {', and '.join(doubts)}. {remedy}")


def question_star(star: Star, model: Model, photosphere: Photosphere) -> None:
    if any(_absurd_keys(star)) or model.r_max <= _SMALLEST_OUTFLOW:
        return
    if not _COOLEST_STAR <= photosphere.temperature <= _HOTTEST_STAR:
        keys = "star.temperature, star.luminosity and star.radius"
        if star.spectrum is not None:
            keys = "star.spectrum_units, star.spectrum_distance and star.radius"
        logger.warning(f"The star has {photosphere.temperature:.4g} K. Check {keys}.")
    elif photosphere.radius < 1e-4 * model.r_min:
        logger.warning(
            f"The star's radius, {photosphere.radius:.3g} cm, is under 1e-4 of the model's inner "
            f"edge at {model.r_min:.3g} cm. Check star.radius and star.luminosity."
        )


def question_lte(plasma: Plasma, model: Model, photosphere: Photosphere) -> None:
    if _is_hot_wind(model, photosphere) and isinstance(plasma, LTE | DiluteLTE):
        logger.warning(
            "The ions are in LTE, which does not hold in a hot star's wind: its dilute light can "
            "leave He II, say, 10,000 times more common. Use plasma=nlte, or plasma=ground_state "
            "with ion fractions of your own."
        )


def question_black_body(plasma: Plasma, model: Model, photosphere: Photosphere) -> None:
    if (
        isinstance(plasma, NLTE)
        and _is_hot_wind(model, photosphere)
        and photosphere.table_share is None
    ):
        logger.warning(
            "The star is a black body. A real one's ionising light differs from that by orders "
            "of magnitude, most of all past the He II edge at 228 Å, and so do the wind's high "
            "ions. Give a model atmosphere's flux with star.spectrum."
        )


def _is_hot_wind(model: Model, photosphere: Photosphere) -> bool:
    return photosphere.temperature >= _HOT_STAR and not isinstance(model.flow, Homologous)
