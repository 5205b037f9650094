"""Winds with known answers, set up for a fit as a user would."""

import numpy as np

import mcwind_jax as mc
from mcwind_jax.constants import C_LIGHT
from tests.validation import doublet_winds as doublet


def write_spectrum(path, wavelength, flux, error=None):
    columns = {"wavelength[Angstrom]": wavelength, "flux[relative]": flux, "error": error}
    columns = {name: values for name, values in columns.items() if values is not None}
    rows = np.column_stack(list(columns.values()))
    np.savetxt(path, rows, delimiter=",", header=",".join(columns), comments="")
    return path


def doppler_reference_wind(strength, width):
    """The keys of the β-law that the smooth Doppler references have: w = 1 − 0.95/r."""
    radius, speed = doublet.RADIUS, doublet.SPEED
    return {
        "v_terminal": speed,
        "beta": 1.0,
        "mass_loss_rate": 4 * np.pi * radius**2 * speed * doublet.density_for(strength),
        "turbulence": width * speed,
    }


def doppler_reference_fit(folder, start, split, shift, flux, error):
    wind = {"radius": doublet.RADIUS, "extent": doublet.OUTER, "v_base": 0.05 * doublet.SPEED}
    model = mc.BetaWind(**wind, **start, abundances={"C": 1.0}, temperature=1.0)
    simulation = doublet.simulation(folder, model, split, packets=1)
    wavelength = doublet.WAVELENGTH * (1 + shift * doublet.SPEED / C_LIGHT)
    data = write_spectrum(folder / "profile.csv", wavelength, flux, error)
    keys = vars(simulation) | {"telescope": mc.Telescope(observed=data)}
    return mc.Simulation(**keys | {"fit": mc.Fit(vary=[f"model.{key}" for key in start])})
