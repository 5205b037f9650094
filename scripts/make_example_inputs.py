"""Makes wind.csv, snapshot.npz and star_nv.csv, which mcwind_jax/examples/README.md describes."""

from pathlib import Path

import numpy as np

import mcwind_jax as mc
from mcwind_jax.constants import KILOMETRE, SOLAR_MASS, SOLAR_RADIUS, YEAR

FOLDER = Path(__file__).parents[1] / "mcwind_jax/examples"
RADIUS = 19 * SOLAR_RADIUS


def speed(x: np.ndarray) -> np.ndarray:
    return (50 + 2200 * (1 - 1 / x)) * KILOMETRE


def density(x: np.ndarray, solar_masses_per_year: float) -> np.ndarray:
    return solar_masses_per_year * SOLAR_MASS / YEAR / (4 * np.pi * (x * RADIUS) ** 2 * speed(x))


def wind_table() -> None:
    x = 0.98 + np.geomspace(0.02, 19.02, 36)
    columns = [19 * x, speed(x) / KILOMETRE, density(x, 8e-6), 24_000 + 12_000 / x]
    rows = np.column_stack([*columns, np.tile([0.7177, 0.28, 0.0023], (len(x), 1))])
    header = "r[Rsun],v[km/s],density[g/cm3],temperature[K],X_H,X_He,X_C"
    np.savetxt(FOLDER / "wind.csv", rows, "%.5g", ",", header=header, comments="")


def snapshot() -> None:
    """Two dense, slow arms that wind up about the equator."""
    axes = {
        "r": 0.95 + np.geomspace(0.05, 11.05, 28),
        "theta": (np.arange(16) + 0.5) * np.pi / 16,
        "phi": (np.arange(32) + 0.5) * np.pi / 16,
    }
    x, theta, phi = np.meshgrid(*axes.values(), indexing="ij")
    arm = np.exp(4 * (np.cos(2 * phi + 0.6 * (x - 1)) - 1)) * np.sin(theta) ** 6
    columns = {
        "v_r": speed(x) * (1 - 0.3 * arm),
        "v_theta": 0 * x,
        "v_phi": 200 * KILOMETRE * np.sin(theta) / x,
        "density": density(x, 2e-6) * (1 + 12 * arm),
    }
    single = {name: values.astype(np.float32) for name, values in columns.items()}
    np.savez_compressed(FOLDER / "snapshot.npz", **axes | {"r": axes["r"] * RADIUS}, **single)


def observed_star() -> None:
    simulation = mc.Simulation(
        model=mc.BetaWind(v_terminal="1900 km/s", beta=0.9, turbulence="120 km/s"),
        star=mc.Star(temperature=45_000),
        plasma=mc.GroundState(ions={"N_V": 0.003}),
        transport=mc.Transport(line_profile="doppler", line_mode="scatter"),
        spectrum=mc.Spectrum(min=1222, max=1258, bins=360, scale="linear", method="rays"),
        seed=377,
    )
    seen = simulation.run().observe().at_distance("2 kpc").reddened(0.1).behind_hydrogen(1.5e21)
    wavelength, flux = seen.wavelength.value, seen.flux.value
    error = 0.025 * np.sqrt((flux + 0.05 * flux[-1]) * flux[-1])
    for interstellar in (1250.58, 1253.81):
        flux = flux * np.exp(-2 * np.exp(-(((wavelength - interstellar) / 0.12) ** 2)))
    noisy = flux + error * np.random.default_rng(1).normal(size=len(flux))
    header = "wavelength[Angstrom],flux[erg/s/cm2/Angstrom],error[erg/s/cm2/Angstrom]"
    rows = np.column_stack([wavelength, noisy, error])
    np.savetxt(
        FOLDER / "star_nv.csv", rows, ["%.2f", "%.4e", "%.2e"], ",", header=header, comments=""
    )


if __name__ == "__main__":
    wind_table()
    snapshot()
    observed_star()
