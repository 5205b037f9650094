"""TARDIS's loop (Kerzendorf & Sim 2014): T_rad, W and the star's temperature, with damping."""

from dataclasses import dataclass, replace

import numpy as np

from mcwind_jax.atomic.data import AtomicData
from mcwind_jax.errors import InputError
from mcwind_jax.iteration.field_tally import STARVED_BELOW, DiluteField, deviation
from mcwind_jax.iteration.progress import Progress, Scheme
from mcwind_jax.model.model import Model
from mcwind_jax.plasma.modes import Field, FieldPlasma
from mcwind_jax.runtime.ranks import Share
from mcwind_jax.star.photosphere import Photosphere
from mcwind_jax.transport.detectors import Estimators

# The relative spread of frequencies in a Planck spectrum: one sample's noise in T_rad.
_FREQUENCY_SPREAD = 0.53
# Changes that count as none, however low the noise.
_TEMPERATURE_TOLERANCE = 0.005
_TOLERANCE = 0.02


@dataclass(frozen=True)
class DiluteScheme(Scheme):
    plasma: FieldPlasma
    model: Model
    atoms: AtomicData
    volumes: np.ndarray

    @property
    def stops_when_converged(self) -> bool:
        return self.plasma.stop_when_converged

    def defaults(self) -> tuple[int, int]:
        wanted = 0 if self.plasma.requested_luminosity is None else 20
        return wanted, max(200_000, 200 * len(self.volumes))

    def estimators(self, progress: Progress) -> Estimators:
        return Estimators(field_edges=np.zeros(0))  # type: ignore[arg-type]

    def advance(
        self,
        progress: Progress,
        tallies: dict[str, np.ndarray],
        packet_luminosity: float,
        share: Share,
    ) -> tuple[Progress, float]:
        plasma, old = self.plasma, progress.state
        field = DiluteField.of(tallies["field"], self.volumes, packet_luminosity)
        fed = field.samples >= STARVED_BELOW
        dilution_damping = plasma.dilution_damping
        if dilution_damping is None:
            dilution_damping = plasma.damping
        t_rad = np.where(fed, _damped(old.t_rad, field.t_rad, plasma.damping), old.t_rad)
        dilution = _damped(old.dilution, field.dilution, dilution_damping)
        dilution = np.where(fed, dilution, old.dilution)
        link = plasma.electron_temperature_ratio or old.temperature / old.t_rad
        state = plasma.in_field(self.model, self.atoms, Field(link * t_rad, t_rad, dilution))

        # W goes as J/T⁴. A quantity that is held fixed has nothing to converge to.
        t_noise = _FREQUENCY_SPREAD**2 / field.samples[fed]
        w_noise = 1 / field.samples[fed] + 16 * t_noise
        star, star_moved = self._next_star(progress, tallies, packet_luminosity)
        moved = [star_moved]
        for damping, new, held, noise, tolerance in (
            (plasma.damping, field.t_rad, old.t_rad, t_noise, _TEMPERATURE_TOLERANCE),
            (dilution_damping, field.dilution, old.dilution, w_noise, _TOLERANCE),
        ):
            if damping > 0:
                variance = 2 * noise * new[fed] ** 2
                moved.append(deviation(new[fed], held[fed], variance, tolerance))
        starved = ~fed & (self.volumes > 0)
        return replace(progress, state=state, photosphere=star, starved=starved), max(moved)

    def _next_star(
        self, progress: Progress, tallies: dict[str, np.ndarray], packet_luminosity: float
    ) -> tuple[Photosphere, float]:
        plasma, star = self.plasma, progress.photosphere
        if plasma.requested_luminosity is None or plasma.star_damping == 0:
            return star, 0.0
        if plasma.luminosity_band is None:
            light = tallies["budget"][1]
            variance = light**2 / max(tallies["endings"][0], 1)
        else:
            light, variance, _ = tallies["spectrum"].sum(axis=0)
        if not light > 0:
            raise InputError(
                "plasma.requested_luminosity: no light escaped to compare it with. Raise "
                "iteration_packets, widen plasma.luminosity_band, or cut the model further out."
            )
        wanted = plasma.requested_luminosity / packet_luminosity
        moved = deviation(np.array([light]), np.array([wanted]), 2 * variance, _TOLERANCE / 2)
        if (progress.done + 1) % plasma.star_update_every:
            return star, moved
        estimate = star.temperature * (light / wanted) ** plasma.star_exponent
        temperature = _damped(star.temperature, estimate, plasma.star_damping)
        return star.with_temperature(float(temperature)), moved


def _damped(old: np.ndarray | float, estimate: np.ndarray | float, damping: float) -> np.ndarray:
    """A damping above 1 overshoots, but must not take a value below zero."""
    return np.maximum(old + damping * (estimate - old), 0.1 * np.minimum(old, estimate))
