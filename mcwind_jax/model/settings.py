"""What every model option shares: the cut, and values for what the model itself lacks."""

import logging
from dataclasses import dataclass, replace
from typing import Any

from mcwind_jax.constants import C_LIGHT
from mcwind_jax.elements import atomic_number
from mcwind_jax.errors import InputError
from mcwind_jax.model.checks import FASTEST_TURBULENCE
from mcwind_jax.model.mesh import Rectilinear, Shells
from mcwind_jax.model.mixtures import MIXTURES, completed_fields, unstated_mass
from mcwind_jax.model.model import Model
from mcwind_jax.model.turbulence import turbulence_law
from mcwind_jax.parameters import Settings, parameter

logger = logging.getLogger(__name__)


def abundances_parameter(default: str | None) -> Any:
    return parameter(
        default,
        "Mass fractions, such as {H:0.7,He:0.3}, for a model that has none, or for the elements "
        "that it leaves out; or solar, or paper (H 0.89, He 0.11).",
        choices=tuple(MIXTURES),
        minimum=0,
    )


def temperature_parameter(default: float | None) -> Any:
    return parameter(
        default,
        "One temperature for all the gas, in place of the model's. With neither, t_rad is the "
        "star's temperature, Doppler shifted, and the electrons have 0.9 of it.",
        unit="K",
        minimum=1,
        maximum=1e12,
    )


@dataclass(frozen=True, kw_only=True)
class ModelSource(Settings):
    """The base of the model options. Each implements `read`."""

    section = "model"

    r_min: float | None = parameter(None, "Drop the gas inside this radius.", unit="cm", above=0)
    r_max: float | None = parameter(None, "Drop the gas beyond this radius.", unit="cm", above=0)
    v_min: float | None = parameter(
        None,
        "Drop the gas inside the radius at which the mean speed first reaches this.",
        unit="cm/s",
        minimum=0,
        maximum=C_LIGHT,
    )
    v_max: float | None = parameter(
        None,
        "Drop the gas beyond the radius at which the mean speed first reaches this.",
        unit="cm/s",
        above=0,
        maximum=C_LIGHT,
    )
    tau_max: float | None = parameter(
        None,
        "Drop the gas below this radial Thomson depth. Gas with no electron_density counts as "
        "twice ionised, and hydrogen once.",
        above=0,
    )
    abundances: dict[str, float] | str | None = abundances_parameter(None)
    density_scale: float = parameter(
        1.0,
        "Multiplies the density, and so the mass-loss rate; also any electron density.",
        minimum=1e-12,
        maximum=1e12,
    )
    temperature: float | None = temperature_parameter(None)
    filling_factor: float | None = parameter(
        None,
        "The share of the volume that clumps fill, in place of the model's. The mass stays.",
        minimum=1e-10,
        maximum=1,
    )
    turbulence: float | tuple[float, float] | None = parameter(
        None,
        "The turbulent speed of transport.line_profile=doppler, in place of the model's v_turb. "
        "A pair [V0,V1] is V0 + (V1 − V0) v/v₁, with v₁ the greatest speed before any cut.",
        unit="cm/s",
        minimum=0,
        maximum=FASTEST_TURBULENCE,
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if isinstance(self.abundances, dict):
            try:
                elements = {atomic_number(symbol) for symbol in self.abundances}
            except InputError as error:
                raise InputError(f"model.abundances: {error}") from None
            if len(elements) < len(self.abundances):
                raise InputError("model.abundances names an element twice. Give each once.")
            if self.abundances and not any(self.abundances.values()):
                raise InputError("model.abundances are all 0. Give fractions that sum to 1.")

    def read(self) -> Model:
        """The model as its source holds it."""
        raise InputError("No model was chosen. Choose one, such as model=file model.path=F.")

    def mixture(self) -> dict[str, Any]:
        """The mass fractions that `abundances` stands for."""
        if isinstance(self.abundances, str):
            return dict(MIXTURES[self.abundances])
        return dict(self.abundances or {})

    def assumes_composition(self, model: Model) -> bool:
        """Whether nothing states it, so that `complete` takes the Sun's."""
        return not (model.mass_fractions or model.stated_fractions or self.abundances)

    def missing(
        self, model: Model, star_radius: float | None = None, as_read: Model | None = None
    ) -> list[str]:
        """What a run would still need, or would have to assume. `as_read` is before `complete`."""
        from mcwind_jax.model.cut import depth_warning, suggest_cut

        needs = []
        if question := unstated_mass(model, self.mixture()):
            needs.append(question)
        elif self.assumes_composition(as_read or model):
            needs.append("a composition in model.abundances, or it is taken as solar")
        if model.temperature is None and model.t_rad is None and self.temperature is None:
            needs.append("a temperature in model.temperature, or it is taken from the star")
        if self._cuts_inside():
            return needs
        if model.r_min == 0 and not (star_radius or "radius" in model.star_hints):
            needs.append(f"a cut, for the model starts at the centre. {suggest_cut(model)}")
        elif warning := depth_warning(model):
            needs.append(f"a cut, most likely. {warning}")
        return [need.removesuffix(".") for need in needs]

    def complete(self, model: Model) -> Model:
        """With these settings' composition, density, temperature, clumping and turbulence."""
        changes = self._composition(model) | self._clumping(model)
        if self.density_scale != 1:
            changes["density"] = model.density * self.density_scale
            if (electrons := changes.get("electron_density", model.electron_density)) is not None:
                changes["electron_density"] = electrons * self.density_scale
        if self.turbulence is not None:
            if model.v_turb is not None:
                logger.info(f"model.turbulence replaces the turbulence of {model.source}.")
            changes["v_turb"] = turbulence_law(model, self.turbulence)
        if self.temperature is not None:
            if model.temperature is not None:
                logger.info(f"model.temperature replaces the temperatures of {model.source}.")
            changes["temperature"] = self.temperature
        elif model.temperature is None and model.t_rad is None:
            logger.info(
                f"{model.source} has no temperature: t_rad is assumed to be the star's, Doppler "
                "shifted, and the electrons to have 0.9 of it. Change that with model.temperature."
            )
        if (sky := _sky_covered(model)) < 0.999:
            logger.warning(
                f"{model.source} covers {sky:.0%} of the sky; the rest is empty. "
                "model.tile=true repeats it over the whole sphere."
            )
        if model.mesh.mirrored:
            logger.info(f"{model.source} covers only z ≥ 0, and is mirrored in the equator.")
        return replace(model, **changes) if changes else model

    def _composition(self, model: Model) -> dict[str, Any]:
        if model.stated_fractions:
            return completed_fields(model, self.mixture())
        if model.mass_fractions:
            if self.abundances:
                logger.warning(f"model.abundances is not used: {model.source} has its own.")
            return {}
        return {"mass_fractions": self.mixture() or dict(MIXTURES["solar"])}

    def _clumping(self, model: Model) -> dict[str, Any]:
        if self.filling_factor is None:
            return {}
        changes: dict[str, Any] = {"filling_factor": self.filling_factor}
        if model.filling_factor is not None:
            logger.info(f"model.filling_factor replaces the clumping of {model.source}.")
            if model.electron_density is not None:
                # The same electrons now lie in another share of the volume.
                squeeze = model.filling_factor / self.filling_factor
                changes["electron_density"] = model.electron_density * squeeze
        return changes

    def _cuts_inside(self) -> bool:
        return any(key is not None for key in (self.r_min, self.v_min, self.tau_max))

    def cut(self, model: Model, star_radius: float | None = None) -> Model:
        """Cut as the settings say, and at the star once its radius is known."""
        from mcwind_jax.model.cut import cut_between

        inner, outer = self._spheres(model)
        if star_radius is not None and star_radius > inner:
            return self._warned(cut_between(model, star_radius, outer, "the star's surface"))
        keys = ("r_min", "v_min", "tau_max", "r_max", "v_max")
        causes = [f"model.{key}" for key in keys if getattr(self, key) is not None]
        first, last = model.extent()
        if first < model.r_min == inner or last > model.r_max == outer:
            causes.append(f"the boundaries that {model.source} states")
        # Before the star is known, the report covers all that is dropped of the whole model.
        whole = (first, last) if star_radius is None else None
        model = cut_between(model, inner, outer, " and ".join(causes), whole)
        return model if star_radius is None else self._warned(model)

    def _warned(self, model: Model) -> Model:
        from mcwind_jax.model.cut import depth_warning

        if not self._cuts_inside() and (warning := depth_warning(model)):
            logger.warning(warning)
        return model

    def _spheres(self, model: Model) -> tuple[float, float]:
        """The tightest of the cuts on each side. A side with none keeps the model's own."""
        from mcwind_jax.model.cut import radius_at_depth, radius_at_speed

        first, last = model.extent()
        outer = {"r_max": self.r_max, "v_max": self.v_max and radius_at_speed(model, self.v_max)}
        r_max = min((min(r, last) for r in outer.values() if r is not None), default=model.r_max)
        inner = {
            "r_min": self.r_min,
            "v_min": self.v_min and radius_at_speed(model, self.v_min),
            "tau_max": self.tau_max
            and r_max > first
            and radius_at_depth(model, self.tau_max, r_max),
        }
        r_min = max((max(r, first) for r in inner.values() if r is not None), default=model.r_min)
        if r_min >= r_max:
            keys = [f"model.{key}" for key, r in (inner | outer).items() if r is not None]
            whole = model.summary()
            raise InputError(
                f"{' and '.join(keys)}: the cut leaves nothing of {model.source}. Cut within "
                f"{first:.4g} to {last:.4g} cm, or {whole['v_min'] / 1e5:.5g} to "
                f"{whole['v_max'] / 1e5:.5g} km/s; a bare number is in cm or cm/s."
            )
        return r_min, r_max


@dataclass(frozen=True, kw_only=True)
class HeldModel(ModelSource):
    """A model made in Python, with the keys that every model has."""

    held: Model

    def read(self) -> Model:
        return self.held


def _sky_covered(model: Model) -> float:
    mesh = model.mesh
    if not (isinstance(mesh, Rectilinear) and mesh.coordinates == "spherical"):
        return 1.0
    return float(mesh.volumes().sum() / Shells(mesh.edges[0]).volumes().sum())
