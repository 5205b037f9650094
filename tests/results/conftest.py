"""Two small runs that the tests of the outputs share."""

import numpy as np
import pytest

from mcwind_jax.atomic.source import Atoms
from mcwind_jax.model.analytic.power_law import PowerLaw
from mcwind_jax.model.mesh import Rectilinear
from mcwind_jax.model.model import Model
from mcwind_jax.recording.settings import Image, Spectrum
from mcwind_jax.runtime.settings import Output
from mcwind_jax.simulation import Simulation
from mcwind_jax.star.settings import Star
from mcwind_jax.telescope.settings import Telescope
from mcwind_jax.transport.flow import Homologous
from mcwind_jax.transport.settings import Transport


@pytest.fixture(scope="session")
def supernova(tmp_path_factory):
    """The paper's model with line scattering, and the folder that it wrote."""
    folder = tmp_path_factory.mktemp("supernova")
    result = Simulation(
        model=PowerLaw(abundances="paper"),
        star=Star(temperature=14734.43, frame="comoving"),
        atomic=Atoms(max_n=5),
        transport=Transport(line_mode="scatter", electron_scattering=False),
        packets=200_000,
        threads=1,
    ).run(folder)
    return result, folder


@pytest.fixture(scope="session")
def cloud():
    """A cube of electrons, centred at (2, 6, 4)e12 cm, lit at 5000 Å by a star of 1e12 cm.

    It moves at 100 km/s for each 1e12 cm. The observers are on +x and on −y.
    """
    edges = np.linspace(-9e12, 9e12, 10)
    mesh = Rectilinear("cartesian", (edges,) * 3)
    filled = np.isclose(mesh.centres(), [2e12, 6e12, 4e12], atol=1e9).all(axis=1)
    model = Model(
        mesh=mesh,
        flow=Homologous(1e5),
        density=filled * 2.5e-13,
        temperature=4e4,
        mass_fractions={"H": 1.0},
        r_min=1e12,
        r_max=9e12,
    )
    return Simulation(
        model=model,
        star=Star(temperature=4e4, band=(4999.9, 5000.1)),
        transport=Transport(lines=False, polarisation=True),
        spectrum=Spectrum(min=4995, max=5035, bins=16, scale="linear", inclinations=3, azimuths=4),
        observers=[{"inclination": 90, "azimuth": 0}, {"inclination": 90, "azimuth": 270}],
        image=Image(pixels=18, min=4995, max=5035, bins=16, line=5000),
        telescope=Telescope(distance="1kpc"),
        output=Output(plots=False),
        packets=400_000,
        threads=1,
    ).run()
