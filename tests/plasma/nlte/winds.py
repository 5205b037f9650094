"""Small models, and a serial loop of iterations over them."""

import functools
from dataclasses import dataclass, field

import numpy as np
from scipy.integrate import quad

from mcwind_jax.atomic.source import Atoms
from mcwind_jax.constants import (
    ANGSTROM,
    ELECTRON_VOLT,
    K_BOLTZMANN,
    SOLAR_MASS,
    SOLAR_RADIUS,
    YEAR,
)
from mcwind_jax.elements import atomic_mass
from mcwind_jax.gas.build import build_gas
from mcwind_jax.grid.settings import Direct
from mcwind_jax.iteration.loop import Iteration
from mcwind_jax.model.flows import radial_flow
from mcwind_jax.model.mesh import Shells
from mcwind_jax.model.model import Model
from mcwind_jax.plasma.nlte.settings import NLTE
from mcwind_jax.star.settings import Star
from mcwind_jax.transport.detectors import Bins, Detectors
from mcwind_jax.transport.problem import make_problem
from mcwind_jax.transport.settings import Transport
from mcwind_jax.transport.starlight import make_source
from tests.transport.passes import run_packets

RADIUS = 19 * SOLAR_RADIUS
HYDROGEN = {"H": 1.0}
WITH_HELIUM = {"H": 0.72, "He": 0.28}


@functools.cache
def builtin(*elements, max_n=10):
    return Atoms(max_n=max_n).load(elements)


def wind_speed(radius):
    return 1e7 + 2.15e8 * (1 - RADIUS / radius)


def wind(shells=30, mass_loss=2e-5, temperature=3e4, elements=HYDROGEN, extent=20, **columns):
    """An O star's wind; `mass_loss` is in solar masses per year."""
    edges = RADIUS * np.geomspace(1, extent, shells + 1)
    middle = (edges[1:] + edges[:-1]) / 2
    density = mass_loss * SOLAR_MASS / YEAR / (4 * np.pi * middle**2 * wind_speed(middle))
    flow = radial_flow(edges, wind_speed(edges))
    return Model(Shells(edges), flow, density, temperature, mass_fractions=elements, **columns)


@dataclass
class Loop:
    model: Model
    atoms: object
    plasma: object = field(default_factory=NLTE)
    star: Star = field(default_factory=lambda: Star(temperature=40000))
    transport: Transport = field(default_factory=Transport)
    seed: int = 1

    def __post_init__(self):
        self.transport = self.transport.resolved(self.plasma.needs_continua)
        self.grid = Direct().build(self.model)
        self.iteration = Iteration(self.plasma, self.model, self.atoms, self.grid, self.transport)

    def begin(self):
        photosphere = self.star.resolve(self.model)
        state = self.plasma.start(self.model, self.atoms, photosphere)
        return self.iteration.begin(state, photosphere)

    def measure(self, progress, packets):
        """The tallies of one pass, and one packet's luminosity."""
        star, iteration = progress.photosphere, self.iteration
        importance = iteration.importance(progress)
        source = make_source(
            *star.spectrum(), star.radius, star.limb_darkening, star.comoving, importance
        )
        bins = iteration.bins(Bins(200 * ANGSTROM, 20000 * ANGSTROM, 10, True))
        problem = make_problem(
            self.grid.geometry(self.model, star.radius),
            build_gas(progress.state, self.model, self.atoms, self.transport),
            source,
            Detectors(bins, estimators=iteration.estimators(progress)),
            self.transport,
            self.seed,
            progress.done + 1,
        )
        return run_packets(problem, packets), source.luminosity / packets

    def step(self, progress, packets):
        return self.iteration.update(progress, *self.measure(progress, packets), packets)

    def run(self, packets, most=30):
        progress = self.begin()
        while progress.done < most and not progress.converged:
            progress = self.step(progress, packets)
        return progress


def ion_fraction(state, atoms, name):
    ion = atoms.ion_names.index(name)
    element = atoms.ions.atomic_number == atoms.ions.atomic_number[ion]
    return state.ion_density[:, ion] / state.ion_density[:, element].sum(axis=1)


def stromgren_radius(star, case_b, density=100.0):
    """From Planck's law and the recombination coefficient to the excited levels."""
    thermal = K_BOLTZMANN * star.temperature
    above = quad(lambda x: x**2 / np.expm1(x), 13.598 * ELECTRON_VOLT / thermal, 200)[0]
    photons = star.luminosity * 15 / np.pi**4 * above / thermal
    return np.cbrt(3 * photons / (4 * np.pi * density**2 * case_b))


def ionised_radius(loop, progress):
    """Of a fully ionised sphere with as many recombinations."""
    ionised = ion_fraction(progress.state, loop.atoms, "H_II")
    return np.cbrt(ionised**2 @ np.diff(loop.model.mesh.edges**3))


def cloud(radius, shells=30, density=100.0, temperature=1e4, speed=1e6):
    """Uniform hydrogen of this number density, far larger than its star."""
    edges = np.linspace(0.01, 1, shells + 1) * radius
    flow = radial_flow(edges, speed * edges / radius)
    return Model(
        Shells(edges), flow, density * atomic_mass(1), temperature, mass_fractions=HYDROGEN
    )


def parcels(nuclei, temperature, dilution, elements=HYDROGEN, size=1e12, time=1e5, **columns):
    """Shells of one width in homologous flow, each with its own gas and light."""
    edges = size * (1 + np.arange(len(nuclei) + 1))
    density = np.asarray(nuclei) * atomic_mass(1)
    return Model(
        Shells(edges),
        radial_flow(edges, edges / time),
        density,
        temperature,
        dilution=dilution,
        mass_fractions=elements,
        **columns,
    )
