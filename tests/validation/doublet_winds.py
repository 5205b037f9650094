"""A scattering doublet in a wind, set up as a user would: a folder of atoms, arrays and a star.

Lengths are in stellar radii and speeds in the terminal speed. The opacity per unit length is
k exp(−u²/b²)/(b√π), where u is the comoving distance from the line's centre.
"""

import numpy as np

import mcwind_jax as mc
from mcwind_jax.constants import ANGSTROM, ATOMIC_MASS, C_LIGHT, LINE_CROSS_SECTION

RADIUS, SPEED, WAVELENGTH = 1e12, 3e7, 1500.0
OUTER, MASS, STRENGTH = 12.0, 200.0, 0.2
EDGES = np.linspace(-1.5, 1.7, 65)
# Of the starlight, which is flat in wavelength.
BAND = (-2.0, 2.2)


def wavelength_at(shift):
    return WAVELENGTH * (1 + np.asarray(shift) * SPEED / C_LIGHT)


def write_atoms(folder, split, ratio=0.5):
    """One heavy ion. Its second line, `ratio` as strong, lies `split` to the red."""
    shifts, strengths = ([0.0, split], [1.0, ratio]) if split else ([0.0], [1.0])
    lines = list(enumerate(zip(wavelength_at(shifts), strengths, strict=True), 1))
    tables = {
        "ions": ["mass[u],ionization_energy[eV]", f"{MASS},50"],
        "levels": ["index,energy[eV],g", "0,0,2"]
        + [f"{n},{12398.42 / line},2" for n, (line, _) in lines],
        "lines": ["lower,upper,wavelength[Angstrom],f_lu"]
        + [f"0,{n},{line},{STRENGTH * share * WAVELENGTH / line}" for n, (line, share) in lines],
    }
    folder.mkdir(parents=True, exist_ok=True)
    for name, (header, *rows) in tables.items():
        text = "".join([f"element,charge,{header}\n", *(f"C,0,{row}\n" for row in rows)])
        (folder / f"{name}.csv").write_text(text)
    return folder


def density_for(k):
    per_atom = LINE_CROSS_SECTION * STRENGTH * WAVELENGTH * ANGSTROM
    return k * SPEED / RADIUS / per_atom * MASS * ATOMIC_MASS


def gas(k, width):
    """The columns that go with a flow's. At 1 K, turbulence is all of the width."""
    one = np.ones_like(k)
    return {
        "density": density_for(k),
        "temperature": one,
        "X_C": one,
        "v_turb": width * SPEED * one,
    }


def rippled_wind(strength, width, ripple, shells=600):
    """w = (1 − 0.95/r)(1 + ripple sin(12 ln r)), and k = strength/(r² (1 − 0.95/r))."""
    r = 0.9 + np.geomspace(0.1, OUTER - 0.9, shells + 1)
    w = (1 - 0.95 / r) * (1 + ripple * np.sin(12 * np.log(r)))
    middle = (r[1:] + r[:-1]) / 2
    flow = {"r_inner": r[:-1] * RADIUS, "r_outer": r[1:] * RADIUS}
    flow |= {"v_inner": w[:-1] * SPEED, "v_outer": w[1:] * SPEED}
    return mc.model_from_arrays(flow | gas(strength / (middle * (middle - 0.95)), width))


def simulation(folder, model, split, packets, ratio=0.5, observers=(), seed=1, **transport):
    folder.mkdir(parents=True, exist_ok=True)
    flat = folder / "flat.csv"
    rows = "".join(f"{line},1e9\n" for line in wavelength_at(np.linspace(*BAND, 20)))
    flat.write_text(f"wavelength[Angstrom],flux[erg/s/cm2/Angstrom]\n{rows}")
    shortest, longest = wavelength_at(EDGES[[0, -1]])
    return mc.Simulation(
        model=model,
        star=mc.Star(radius=RADIUS, temperature=30_000, spectrum=flat),
        atomic=mc.Atoms(path=write_atoms(folder / "atoms", split, ratio)),
        plasma=mc.GroundState(ions={"C_I": 1.0}),
        transport=mc.Transport(
            **{"line_profile": "doppler", "electron_scattering": False} | transport
        ),
        spectrum=mc.Spectrum(min=shortest, max=longest, bins=len(EDGES) - 1, scale="linear"),
        observers=observers,
        packets=packets,
        seed=seed,
    )


def normalised(result, table=None):
    """The flux and its error over the star's own."""
    table = result.spectrum if table is None else table
    per_bin = result.luminosity["launched"] * (EDGES[1] - EDGES[0]) / np.ptp(BAND)
    return (np.asarray(table[name]) / per_bin for name in ("luminosity", "luminosity_error"))
