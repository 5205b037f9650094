"""Small models and atoms, and a driver that takes absorbed energy through a reemitter."""

from functools import partial

import jax
import jax.numpy as jnp
import numpy as np

from mcwind_jax.atomic.assembly import assemble
from mcwind_jax.atomic.ion import Ion, Tabulation, ground_only
from mcwind_jax.constants import C_LIGHT, ELECTRON_VOLT, H_PLANCK, K_BOLTZMANN
from mcwind_jax.model.arrays import model_from_arrays
from mcwind_jax.model.mesh import Shells
from mcwind_jax.model.model import Model
from mcwind_jax.star.settings import Star
from mcwind_jax.transport.compiler import compiler_options
from mcwind_jax.transport.flow import Homologous
from mcwind_jax.transport.pytree import select
from mcwind_jax.transport.random import Draws
from mcwind_jax.transport.settings import Transport

EVERYTHING = Transport().resolved(True)
LINES_ONLY = Transport().resolved(False)
SPEED = 1e8


def shells(density, temperature, time=1e5, fractions=None, **columns):
    density = np.atleast_1d(np.asarray(density, float))
    return Model(
        Shells(SPEED * time * np.linspace(1, 2, len(density) + 1)),
        Homologous(time),
        density,
        temperature=temperature,
        mass_fractions=fractions or {"H": 1.0},
        **columns,
    )


def start(plasma, model, atoms):
    return plasma.start(model, atoms, Star(temperature=2e4).resolve(model))


def tardis_model(shared, case, without=()):
    table = np.genfromtxt(
        shared / "reference/tardis" / case / "model.csv", delimiter=",", names=True
    )
    return model_from_arrays({k: table[k] for k in table.dtype.names if k not in without})


def planck(frequency, temperature):
    exponent = np.minimum(H_PLANCK * frequency / (K_BOLTZMANN * temperature), 700)
    return 2 * H_PLANCK * frequency**3 / C_LIGHT**2 / np.expm1(exponent)


def toy_ion(z, charge, limit, energies, weights, lines, areas=(), strengths=None):
    """Energies in eV; lines as (lower, upper, f); cross-sections fall as ν⁻³ from `areas`."""
    energy, limit = np.array(energies) * ELECTRON_VOLT, limit * ELECTRON_VOLT
    lower, upper, f_lu = map(np.array, zip(*lines, strict=True))
    steps = np.array([1.0, 10.0])
    return Ion(
        atomic_number=z,
        charge=charge,
        ionisation_energy=limit,
        energy=energy,
        weight=np.array(weights, float),
        lower=lower,
        upper=upper,
        frequency=(energy[upper] - energy[lower]) / H_PLANCK,
        f_lu=f_lu,
        cross_sections={
            level: Tabulation((limit - energy[level]) / H_PLANCK * steps, area / steps**3)
            for level, area in enumerate(areas)
        },
        collisions={
            pair: Tabulation(np.array([1e3, 1e6]), np.array([value, value]))
            for pair, value in (strengths or {}).items()
        },
    )


def toy_atoms():
    """Two elements with gaps of a few kT at 20,000 K, so that every channel carries weight."""
    return assemble(
        [
            toy_ion(
                1, 0, 6.0, [0, 3.9, 5.0], [2, 8, 18],
                [(0, 1, 0.4), (0, 2, 0.1), (1, 2, 0.6)], [6e-18, 1e-17, 2e-17],
            ),
            ground_only(1, 1, np.inf, 1),
            toy_ion(
                2, 0, 7.0, [0, 2.5, 4.6], [1, 3, 3],
                [(0, 2, 0.3), (1, 2, 0.2)], [7e-18, 5e-18, 1.2e-17], {(0, 1): 2.0},
            ),
            toy_ion(2, 1, 11.0, [0, 6.3], [2, 6], [(0, 1, 0.5)], [2e-18, 4e-18]),
            ground_only(2, 2, np.inf, 1),
        ],
        "toy atoms",
    )  # fmt: skip


@partial(jax.jit, compiler_options=compiler_options(jax.default_backend()))
def _reemit(gas, cell, line, frequency, energy, stream):
    reemitter, draw = gas.reemitter, Draws(stream)
    state = jnp.zeros_like(cell)
    if gas.lines is not None:
        state = reemitter.after_line(cell, jnp.maximum(line, 0))
    if gas.continuum is not None:
        band = jnp.searchsorted(-gas.continuum.frequency, -frequency).astype(jnp.int32)
        state = jnp.where(line < 0, reemitter.after_continuum(cell, band, frequency, draw), state)

    def step(carry):
        last, stream, steps = carry
        draw = Draws(stream)
        new = reemitter.step(cell, last.state, jnp.where(last.done, 0.0, energy), draw)
        return select(last.done, last, new), draw.stream, steps + 1

    shapes = jax.eval_shape(lambda: reemitter.step(cell, state, energy, Draws(stream)))
    blank = jax.tree.map(lambda leaf: jnp.zeros(leaf.shape, leaf.dtype), shapes)
    first = (type(blank)(**{**vars(blank), "state": state}), draw.stream, 0)
    emission, _, steps = jax.lax.while_loop(lambda carry: ~carry[0].done.all(), step, first)
    return emission, steps


def reemit(gas, line, frequency=1e15, cell=0, energy=1.0, seed=1):
    """Absorb in these lines, or where −1 in the continuum. Gives the emission and the steps."""
    line, frequency, cell, energy = np.broadcast_arrays(line, frequency, cell, energy)
    stream = np.random.default_rng(seed).integers(0, 2**64, len(line), np.uint64)
    cell, line = cell.astype(np.int32), line.astype(np.int32)
    emission, steps = _reemit(gas, cell, line, frequency, energy, stream)
    return jax.tree.map(np.asarray, emission), int(steps)


def excess_chi(counts, expected):
    """How many σ the χ² of counts lies above its mean. Rare bins are pooled."""
    rare = expected < 20
    counts, expected = (np.append(x[~rare], x[rare].sum()) for x in (counts, expected))
    chi_squared = ((counts - expected) ** 2 / np.maximum(expected, 1.0)).sum()
    return (chi_squared - len(counts)) / np.sqrt(2 * len(counts))
