"""Where to cut a model that reaches below its photosphere, and what a cut drops."""

import logging
from dataclasses import replace

import numpy as np

from mcwind_jax.constants import C_LIGHT, KILOMETRE, SOLAR_MASS
from mcwind_jax.errors import InputError
from mcwind_jax.model.model import Model
from mcwind_jax.model.profile import mean_speeds, sample_radii
from mcwind_jax.transport.flow import Homologous

logger = logging.getLogger(__name__)

_PHOTOSPHERE_DEPTH = 2 / 3
# Below about the sound speed, lines are too broad for Sobolev's approximation.
_SONIC_SPEED = 10 * KILOMETRE
_DEEP = 30.0
_ROUNDING = 1e-9


def radius_at_speed(model: Model, speed: float) -> float:
    """Where the mean speed first reaches a value; the model's edge if that lies outside."""
    inner, outer = model.extent()
    if isinstance(model.flow, Homologous):
        return float(np.clip(speed * model.flow.time, inner, outer))
    radii = sample_radii(model.mesh, model.flow, inner, outer)
    speeds = mean_speeds(model.mesh, model.flow, radii)
    reached = np.flatnonzero(speeds >= speed * (1 - 1e-12))
    if not reached.size or reached[0] == 0:
        return inner if reached.size else outer
    step = slice(reached[0] - 1, reached[0] + 1)
    return float(np.interp(speed, speeds[step], radii[step]))


def radius_at_depth(model: Model, depth: float, outer: float) -> float:
    return model.profile(model.extent()[0], outer).radius_at(depth)


def cut_between(
    model: Model, inner: float, outer: float, cause: str, whole: tuple[float, float] | None = None
) -> Model:
    """Moves r_min and r_max, and reports the gas dropped within `whole`: by default the old cut."""
    inner, outer = _past_slivers(model, inner, outer)
    if isinstance(model.flow, Homologous) and outer >= C_LIGHT * model.flow.time:
        raise InputError(
            f"{model.source}: the outermost cells reach the speed of light. "
            "Cut them with model.v_max."
        )
    first, last = whole or (model.r_min, model.r_max)
    if (inner, outer) != (model.r_min, model.r_max):
        model = replace(model, r_min=inner, r_max=outer)
    if inner > first * (1 + 1e-6) or outer < last * (1 - 1e-6):
        _report(model, min(first, model.r_min), max(last, model.r_max), cause)
    return model


def _past_slivers(model: Model, inner: float, outer: float) -> tuple[float, float]:
    """A cut that misses a shell's edge by rounding moves inwards or outwards onto it."""
    edges = model.kinks()
    above = edges[(edges >= inner) & (edges <= inner * (1 + _ROUNDING))]
    below = edges[(edges <= outer) & (edges >= outer * (1 - _ROUNDING))]
    return float(above.max(initial=inner)), float(below.min(initial=outer))


def _report(cut: Model, inner: float, outer: float, cause: str) -> None:
    profile = cut.profile(inner, outer)
    speeds = mean_speeds(cut.mesh, cut.flow, np.array([cut.r_min, cut.r_max])) / KILOMETRE

    def gas(low: float, high: float) -> str:
        mass = cut.density @ cut.mesh.volumes(low, high)
        depth = profile.depth_above(low) - profile.depth_above(high)
        return (
            f"a mass of {mass:.4g} g ({mass / SOLAR_MASS:.4g} Msun) and Thomson depth {depth:.3g}"
        )

    dropped = []
    if cut.r_min > inner:
        dropped.append(f"{gas(inner, cut.r_min)} inside {cut.r_min:.4g} cm ({speeds[0]:.5g} km/s)")
    if cut.r_max < outer:
        dropped.append(f"{gas(cut.r_max, outer)} beyond {cut.r_max:.4g} cm ({speeds[1]:.5g} km/s)")
    logger.info(
        f"The cut at {cause} dropped {', and '.join(dropped)}. "
        f"It keeps {gas(cut.r_min, cut.r_max)}."
    )


def _is_subsonic_wind(model: Model) -> bool:
    base, top = mean_speeds(model.mesh, model.flow, np.array([model.r_min, model.r_max]))
    return bool(base < _SONIC_SPEED < top / 5) and not isinstance(model.flow, Homologous)


def depth_warning(model: Model) -> str | None:
    """Advice for a model that starts deep below its photosphere, or nearly at rest."""
    depth = model.profile(model.r_min, model.r_max).depth[0]
    subsonic = _is_subsonic_wind(model)
    if depth < (1.0 if subsonic else _DEEP):
        base = mean_speeds(model.mesh, model.flow, np.array([model.r_min]))[0]
        if not subsonic or base > _SONIC_SPEED / 10:
            return None
        return (
            f"{model.source} starts at {base / KILOMETRE:.2g} km/s, which is too slow for "
            f"Sobolev's approximation. {suggest_cut(model)}"
        )
    ionised = ", if ionised" if model.electron_density is None else ""
    return (
        f"{model.source} starts at Thomson depth {depth:.3g}{ionised}, below the photosphere: "
        f"much of the star's light will return to it. {suggest_cut(model)}"
    )


def suggest_cut(model: Model) -> str:
    profile = model.profile(model.r_min, model.r_max)
    radius, reason = profile.radius_at(_PHOTOSPHERE_DEPTH), "the Thomson depth is 2/3"
    if _is_subsonic_wind(model) and (sonic := radius_at_speed(model, _SONIC_SPEED)) > radius:
        radius, reason = sonic, "the wind becomes supersonic"
    elif profile.depth[0] <= _PHOTOSPHERE_DEPTH:
        return (
            f"Its Thomson depth is only {profile.depth[0]:.3g}, so cut at the star's surface "
            "with star.radius, model.r_min or model.v_min."
        )
    speed = mean_speeds(model.mesh, model.flow, np.array([radius]))[0] / KILOMETRE
    by_speed = f"model.v_min={speed:.4g}km/s or " if speed > 0 else ""
    return (
        f"Cut where {reason}, with {by_speed}model.r_min={radius:.4e}, "
        "or at a depth of your choice with model.tau_max."
    ).replace("e+", "e")
