"""Statistical equilibrium, eq. 14, and the balance of heating with the cooling of eq. 30.

The rates are those of appendix B, and the balance is Lucy's (2003). Both are linear in the
populations once n_e, the escape probabilities and the cell's own light are taken from a trial.
"""

import jax.numpy as jnp
from jax import Array

from mcwind_jax.constants import C_LIGHT, H_PLANCK, K_BOLTZMANN
from mcwind_jax.plasma.nlte.cell_data import CellData, CellState, NebularElements
from mcwind_jax.plasma.nlte.field_bins import FieldBins
from mcwind_jax.plasma.nlte.incident import Incident, LineLight
from mcwind_jax.plasma.nlte.network import Network
from mcwind_jax.plasma.nlte.own_light import OwnLight, total_free_free_strength
from mcwind_jax.rates.escape_probability import escape_probability
from mcwind_jax.rates.thermal import planck_occupation
from mcwind_jax.transport.pytree import once, pytree


@pytree
class Switches:
    """Each is 1 or 0, so that one compiled solver serves every choice."""

    own_light: float
    free_free: float
    collisions: float
    adiabatic: float


@pytree
class Environment:
    """Some cells, and all that acts on them."""

    network: Network
    bins: FieldBins
    switches: Switches
    cells: CellData
    others: NebularElements
    incident: Incident
    line_light: LineLight
    # The share of the mean chord along which a cell dims the incident light.
    shadow: float


@pytree
class CellRadiation:
    """The radiation in the cells, given trial populations."""

    own: OwnLight
    # [cells, bins] the incident moments after dimming, and photons per state of all the light.
    flux: Array
    tilt: Array
    occupation: Array
    # [cells, lines] ⟨β⟩, and ⟨βI⟩/⟨β⟩ in photons per state.
    escape: Array
    line_occupation: Array
    # [cells, edges] in 1/s, and stimulated recombinations per spontaneous one.
    photoionisation: Array
    stimulated: Array


def field_in(environment: Environment, trial: CellState) -> CellRadiation:
    network, bins, cells, incident = (
        environment.network,
        environment.bins,
        environment.cells,
        environment.incident,
    )
    chord = cells.chord * cells.filling * environment.switches.own_light
    own = once(
        OwnLight.of(network, bins, trial, environment.others, chord, environment.switches.free_free)
    )
    dimming = 1 / (1 + environment.shadow * own.depth)
    flux, tilt = incident.flux * dimming, incident.tilt * dimming
    occupation = (flux / (H_PLANCK * bins.centre) + own.photons) / bins.states

    opacity = once(network.line_opacity(trial.levels, cells.filling))
    escape = once(escape_probability(opacity, cells.gradients[:, None]))
    own_at_lines = own.at_lines(network, bins)
    seen = environment.line_light.seen(
        opacity, escape, cells, dimming[:, bins.line_bin], own_at_lines
    )
    from_outside = jnp.maximum(flux @ bins.rate + tilt @ bins.rate_tilt, 0.0)
    return CellRadiation(
        own=own,
        flux=flux,
        tilt=tilt,
        occupation=occupation,
        escape=escape,
        line_occupation=once(seen),
        photoionisation=from_outside + own.photons @ bins.area,
        stimulated=(own.thermal * occupation) @ bins.area / own.total,
    )


def equilibrium(environment: Environment, trial: CellState, with_heat: bool) -> tuple[Array, Array]:
    """The levels' densities, and the net heating in erg/(cm³ s) that goes with them."""
    network, bins, field = environment.network, environment.bins, field_in(environment, trial)
    own, lines = field.own, network.lines
    temperature, electrons = trial.temperature[:, None], trial.electrons[:, None]
    colliding = electrons * environment.switches.collisions
    excite, quench = network.collisions.coefficients(temperature, network.collision_index)
    strip, three_body = network.continua.collisions(temperature)

    # Photons that an edge emits and takes back change nothing, so they leave both of its rates.
    bound = trial.levels[:, network.edge_ends[0]]
    returning = (own.thermal * own.path) @ bins.area**2 / own.total
    returning = jnp.minimum(returning, (1 + field.stimulated) / jnp.maximum(bound, 1e-200))
    ionise = jnp.maximum(field.photoionisation - own.recombinations * returning, 0.0)
    leaving = jnp.maximum(1 + field.stimulated - bound * returning, 0.0)
    recombine = network.continua.recombination(temperature) * electrons * leaving

    decay = lines.einstein_a * field.escape
    rates = [
        decay * lines.weight_ratio * field.line_occupation,
        excite * colliding,
        (ionise + strip * colliding) * network.edge_solved,
        decay * (1 + field.line_occupation),
        quench * colliding,
        (recombine + three_body * electrons * colliding) * network.edge_solved,
    ]
    rates = once(rates)
    levels = network.systems.shares(jnp.concatenate(rates, axis=1)) * (
        environment.cells.nuclei @ network.membership.T
    )
    if not with_heat:
        return levels, jnp.zeros_like(trial.temperature)

    lower, upper = (levels[:, ends] for ends in network.collision_ends)
    gap = network.collisions.gap[network.collision_index]
    heating = ((upper * rates[4] - lower * rates[1]) * gap).sum(axis=1)
    bound, parent = (levels[:, ends] * network.edge_solved for ends in network.edge_ends)
    captured = (parent * three_body * electrons - bound * strip) * colliding
    absorbed, emitted = _bound_free_heat(environment, trial, field)
    by_edge = captured * network.continua.binding + bound * absorbed - parent * emitted
    return levels, heating + by_edge.sum(axis=1) + _continuous_heating(environment, trial, field)


def _bound_free_heat(
    environment: Environment, trial: CellState, field: CellRadiation
) -> tuple[Array, Array]:
    """The electrons' gain per bound atom, and their loss per ion, less what an edge takes back."""
    bins, own, network = environment.bins, field.own, environment.network

    def with_spare_energy(photons: Array, area: Array) -> Array:
        return photons @ (area * bins.excess) + (photons * own.offset) @ area

    emitted = jnp.maximum(with_spare_energy(own.thermal, bins.area), 1e-295)
    stimulated = with_spare_energy(own.thermal * field.occupation, bins.area) / emitted
    returning = with_spare_energy(own.thermal * own.path, bins.area**2)
    gain = (
        jnp.maximum(field.flux @ bins.heat + field.tilt @ bins.heat_tilt, 0.0)
        + with_spare_energy(own.photons, bins.area)
        - own.recombinations * (returning / own.total)
    )
    leaving = 1 + stimulated - trial.levels[:, network.edge_ends[0]] * (returning / emitted)
    cooling = network.continua.cooling(trial.temperature[:, None]) * trial.electrons[:, None]
    return gain, cooling * leaving


def _continuous_heating(environment: Environment, trial: CellState, field: CellRadiation) -> Array:
    """Free-free heating less cooling, and the work P ∇·v."""
    bins, thermal = environment.bins, K_BOLTZMANN * trial.temperature
    surplus = field.occupation - planck_occupation(bins.centre, trial.temperature[:, None])
    net = (field.own.free_free * surplus) @ (H_PLANCK * bins.centre * bins.states)
    strength = total_free_free_strength(environment.network, trial, environment.others)
    past_the_bins = jnp.exp(-H_PLANCK * bins.edges[-1] / thermal) * environment.switches.free_free
    net -= strength * 8 * jnp.pi * thermal / C_LIGHT**2 * past_the_bins
    particles = trial.electrons + environment.cells.nuclei.sum(axis=1) + environment.others.nuclei
    return net - environment.switches.adiabatic * particles * thermal * environment.cells.divergence
