"""The continuum light that a cell both emits and holds.

In a thick continuum nearly every photon is the cell's own. Counted from packets it is noisy, and
it ties the populations to those of the last iteration, so that they barely move. So it is
computed from the populations themselves, as the local operator of an accelerated lambda
iteration (Rybicki & Hummer 1992, A&A 262, 209). Light is counted in photons, which conserves them.
"""

from mcwind_jax.constants import H_PLANCK, K_BOLTZMANN
from mcwind_jax.plasma.nlte.cell_data import CellState, NebularElements
from mcwind_jax.plasma.nlte.field_bins import FieldBins
from mcwind_jax.plasma.nlte.network import Network
from mcwind_jax.rates.free_free import free_free_strength
from mcwind_jax.rates.thermal import planck_occupation
from mcwind_jax.transport.backend import Numbers, namespace
from mcwind_jax.transport.pytree import pytree

# The shape of recombination continua is that of gas no colder than χ/kT = 250, short of underflow.
_LARGEST_BINDING, _DARK = 250.0, 300.0


@pytree
class OwnLight:
    """[cells, bins], for gas as dense as the clumps, unless said otherwise."""

    # [cells, 1] the kT that shapes the emission.
    thermal_energy: Numbers
    # An edge's emission goes as its area times `thermal`; `total` [cells, edges] is the sum.
    thermal: Numbers
    total: Numbers
    # The mean energy of its photons above the bin's red edge.
    offset: Numbers
    # [cells, edges] spontaneous recombinations per cm³ and s.
    recombinations: Numbers
    free_free: Numbers
    # Photons per cm³ and s.
    emission: Numbers
    # The optical depth along the mean chord.
    depth: Numbers
    # How far a photon travels within the cell: Wigner's rational form, exact if very thick.
    path: Numbers

    @property
    def photons(self) -> Numbers:
        """4π∫J/hν dν."""
        return self.emission * self.path

    def at_lines(self, network: Network, bins: FieldBins) -> Numbers:
        """Photons per state, [cells, lines]. Within a bin the light follows Planck's law."""
        xp = namespace(self.thermal)
        typical = H_PLANCK * bins.edges[:-1] + self.offset
        planck = self.thermal / -xp.expm1(-typical / self.thermal_energy)
        energy = H_PLANCK * network.lines.frequency / self.thermal_energy
        return (self.photons / planck)[:, bins.line_bin] / xp.expm1(xp.minimum(energy, _DARK))

    @staticmethod
    def of(
        network: Network,
        bins: FieldBins,
        gas: CellState,
        others: NebularElements,
        chord: Numbers,
        free_free: Numbers,
    ) -> "OwnLight":
        """`chord` includes the filling factor; `free_free` is 1, or 0 to leave that out."""
        xp = namespace(gas.levels)
        temperature, electrons = gas.temperature[:, None], gas.electrons[:, None]
        highest = (network.continua.threshold * network.edge_solved).max()
        thermal_energy = xp.maximum(
            K_BOLTZMANN * temperature, H_PLANCK * highest / _LARGEST_BINDING
        )
        span = H_PLANCK * bins.width / thermal_energy
        boltzmann = xp.exp(-xp.minimum(H_PLANCK * bins.edges[:-1] / thermal_energy, _DARK))
        within = -xp.expm1(-span)
        offset = thermal_energy * xp.maximum(1 - span * (1 - within) / within, 0.0)
        colour = (bins.edges[:-1] + offset / H_PLANCK) / bins.centre
        thermal = bins.states * colour**2 * boltzmann * within / span
        total = xp.maximum(thermal @ bins.area, 1e-280)

        bound, parent = (gas.levels[:, ends] * network.edge_solved for ends in network.edge_ends)
        recombinations = network.continua.recombination(temperature) * parent * electrons
        bound_free = thermal * ((recombinations / total) @ bins.area.T)
        absorbing = free_free * binned_free_free_opacity(network, bins, gas, others)
        emission = bound_free + absorbing * bins.states * planck_occupation(
            bins.centre, temperature
        )
        opacity = xp.maximum(bound @ bins.area.T - bound_free / bins.states, 0.0) + absorbing
        depth = opacity * chord[:, None]
        return OwnLight(
            thermal_energy=thermal_energy,
            thermal=thermal,
            total=total,
            offset=offset,
            recombinations=recombinations,
            free_free=absorbing,
            emission=emission,
            depth=depth,
            path=chord[:, None] / (1 + depth),
        )


def binned_free_free_opacity(
    network: Network, bins: FieldBins, gas: CellState, others: NebularElements
) -> Numbers:
    xp = namespace(gas.levels)
    temperature = gas.temperature[:, None]
    stimulated = -xp.expm1(-H_PLANCK * bins.centre / (K_BOLTZMANN * temperature))
    return total_free_free_strength(network, gas, others)[:, None] * stimulated / bins.centre**3


def total_free_free_strength(network: Network, gas: CellState, others: NebularElements) -> Numbers:
    solved = (gas.levels * free_free_strength(gas.temperature[:, None], network.charge)).sum(axis=1)
    return gas.electrons * (solved + others.charge_squared * free_free_strength(gas.temperature, 1))
