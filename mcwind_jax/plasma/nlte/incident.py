"""The light that falls on each cell from outside it, and on each of its lines.

A line sees ⟨βI⟩/⟨β⟩ (Castor 1970), which takes the place of J in eq. B.4 off homology.
"""

import numpy as np

from mcwind_jax.constants import C_LIGHT
from mcwind_jax.plasma.nlte.cell_data import CellData
from mcwind_jax.plasma.nlte.field_bins import FieldBins
from mcwind_jax.rates.escape_probability import escape_probability
from mcwind_jax.transport.backend import Numbers, namespace
from mcwind_jax.transport.pytree import pytree

# A beam's mean intensity in a slab of depth τ falls as 1 − τ/2, and the slab's chord is 2τ.
BEAM_SHARE_OF_CHORD = 0.25
# A line's near window counts half when this many samples are expected in it; likewise its
# resonances. Below that the noise would do more harm than a wider window's bias.
_NEAR_SAMPLES, _DIRECT_SAMPLES = 16.0, 4.0
# Light that is traced along chords has little noise, and is slow to converge.
_LEAST_TRACED_GAIN = 0.7


@pytree
class Incident:
    """[cells, bins]: the field's moments, before the cell's own gas has dimmed them.

    The dimming is undone and done again with the new opacity, so that a cell on an ionisation
    front absorbs no more photons than reach it. Noise may leave a flux below zero.
    """

    flux: Numbers
    tilt: Numbers
    # The flux weighted by |n·∇v·n|.
    gradient: Numbers
    variance: Numbers
    # [cells, lines] photons per state from the resonances themselves, if those were counted.
    # −1 for a line whose were not.
    direct: Numbers | None = None

    def blended(self, new: "Incident", gain: np.ndarray, first_traced: int) -> "Incident":
        """Each cell moves a share `gain` of the way to the new field, which is used up."""
        gain, quicker = gain[:, None], np.maximum(gain[:, None], _LEAST_TRACED_GAIN)

        def mix(old: Numbers, fresh: Numbers, share: np.ndarray, power: int) -> None:
            fresh *= share**power
            fresh += (1 - share) ** power * old

        for name in ("flux", "tilt", "gradient", "variance"):
            old, fresh = (
                np.split(getattr(one, name), [first_traced], axis=1) for one in (self, new)
            )
            for part, share in enumerate((gain, quicker)):
                mix(old[part], fresh[part], share, 1 + (name == "variance"))
        if new.direct is not None:
            mix(self.direct, new.direct, gain, 1)
        return new

    def physical(self) -> "Incident":
        xp = namespace(self.flux)
        flux = xp.maximum(self.flux, 0.0)
        gradient = xp.where(flux > 0, xp.maximum(self.gradient, 0.0), 0.0)
        return Incident(flux, xp.clip(self.tilt, -flux, flux), gradient, self.variance, self.direct)


@pytree
class LineLight:
    """[cells, lines]"""

    # Photons per state, and the mean |n·∇v·n| of the directions that they come along.
    occupation: Numbers
    gradient: Numbers
    # The direct estimate and the weight that it gets.
    direct: Numbers
    direct_share: Numbers

    @staticmethod
    def of(
        incident: Incident, bins: FieldBins, cells: CellData, direct_use: Numbers
    ) -> "LineLight":
        """`direct_use` per cell: 0 for none, 1 as far as the samples allow, inf for only that."""
        xp = namespace(incident.flux)
        moments = xp.stack([incident.flux, incident.gradient, incident.variance])
        near, summed = bins.near.occupation(moments[:2]), bins.wide.total(moments)
        wide, noise = summed[:2] * bins.wide.scale, xp.sqrt(summed[2]) * bins.wide.scale
        # Samples per unit of ln ν. They are taken from the wide window, because weights that
        # followed a window's own count would bias it.
        density = (wide[0] / xp.maximum(noise, 1e-9 * wide[0] + 1e-300)) ** 2 / bins.wide.width
        near_samples = density * bins.near.width * cells.expands[:, None]
        trust = near_samples / (near_samples + _NEAR_SAMPLES)
        occupation, gradient = trust * near + (1 - trust) * wide
        gradient = gradient / xp.maximum(occupation, 1e-300)
        gradient = xp.clip(gradient, cells.least_gradient[:, None], 2 * cells.gradients[:, -1:])
        if incident.direct is None:
            return LineLight(occupation, gradient, xp.zeros(()), xp.zeros(()))
        swept = direct_use * cells.mean_gradient * cells.chord / (2 * C_LIGHT)
        resonances = xp.maximum(density, 1e-30) * swept[:, None]
        share = (1 - _DIRECT_SAMPLES / (resonances + _DIRECT_SAMPLES)) * (incident.direct >= 0)
        return LineLight(occupation, gradient, incident.direct, share)

    def seen(
        self, opacity: Numbers, escape: Numbers, cells: CellData, dimming: Numbers, own: Numbers
    ) -> Numbers:
        """⟨βI⟩/⟨β⟩ in photons per state, where `escape` is ⟨β⟩ and `own` comes from all sides.

        β is taken at the light's mean gradient. That is exact for a thin line, a thick one and a
        narrow beam; the second factor makes it so for an even field too.
        """
        xp = namespace(opacity)
        mean = cells.mean_gradient[:, None]
        along = escape_probability(opacity, self.gradient[..., None])
        even = escape / escape_probability(opacity, mean[..., None])
        evenness = xp.minimum(self.gradient / mean, mean / self.gradient)
        binned = dimming * self.occupation * along * (1 + evenness * (even - 1)) / escape + own
        return (1 - self.direct_share) * binned + self.direct_share * self.direct
