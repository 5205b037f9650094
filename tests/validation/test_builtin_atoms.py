"""The paper's supernova with the built-in atoms, and why it differs from TARDIS's runs."""

import shutil

import numpy as np
import pytest
from astropy.table import Table, vstack

from mcwind_jax import Atoms, export_atoms
from tests.runs import REFERENCE, SUPERNOVA, run

pytestmark = pytest.mark.validation

HELIUM_10830 = (9750, 11920)
LYMAN_BETA = (970, 1070)


def residuals(folder, mode, *keys):
    """The wavelength of each bin, and our light less TARDIS's in units of the noise."""
    run(*SUPERNOVA, f"transport.line_mode={mode}", "packets=1e7", *keys, f"output.dir={folder}")
    ours = Table.read(folder / "spectrum.ecsv")
    theirs = Table.read(REFERENCE / f"tardis/paper_{mode}/spectrum.csv")
    error = np.hypot(np.array(ours["luminosity_error"]), np.array(theirs["luminosity_error"]))
    excess = np.array(ours["luminosity"]) - np.array(theirs["luminosity"])
    return np.array(ours["wavelength"])[error > 0], excess[error > 0] / error[error > 0]


def within(wavelength, band):
    return (wavelength > band[0]) & (wavelength < band[1])


def test_with_the_references_f_for_helium_10830_the_builtin_atoms_match(tmp_path):
    """The reference gives each of the three components f = 0.61; their measured sum is 0.54."""
    export_atoms(Atoms(max_n=5, resolve_l=True).load(["H", "He"]), tmp_path / "atoms")
    lines = Table.read(tmp_path / "atoms/lines.csv")
    wavelength = next(lines[name] for name in lines.colnames if name.startswith("wavelength"))
    (row,) = np.flatnonzero(abs(wavelength - 10833) < 2)
    assert lines["f_lu"][row] == pytest.approx(0.539, rel=0.035)
    lines["f_lu"][row] = 3 * 0.61
    lines.write(tmp_path / "atoms/lines.csv", overwrite=True)

    keys = [f"atomic.path={tmp_path / 'atoms'}"]
    wavelength, misfit = residuals(tmp_path / "run", "scatter", *keys)
    in_line = misfit[within(wavelength, HELIUM_10830)]
    print(f"χ²/n {np.mean(misfit**2):.2f}, and {np.mean(in_line**2):.2f} in He I 10830")
    for part in (misfit, in_line):
        assert np.mean(part**2) < 1 + 3.5 * np.sqrt(2 / len(part))


def join_hydrogens_fine_structure(folder):
    """One level for each n and l, with summed gf, and one wavelength for each pair of n."""
    levels, lines = (Table.read(folder / f"{name}.csv") for name in ("levels", "lines"))
    own, own_lines = (
        table[(table["element"] == "H") & (table["charge"] == 0)] for table in (levels, lines)
    )
    # A dipole transition changes the parity, and that with j gives l.
    parity = {0: 0}
    while len(parity) < len(own):
        for ends in own_lines.iterrows("lower", "upper"):
            for start, end in (ends, ends[::-1]):
                if start in parity:
                    parity[end] = 1 - parity[start]
    shell = np.rint((1 - own["energy[eV]"] / 13.5984) ** -0.5).astype(int)
    momentum = [g // 2 - (g // 2 + parity[index]) % 2 for index, g in own.iterrows("index", "g")]
    _, first, term = np.unique(10 * shell + momentum, return_index=True, return_inverse=True)
    terms = own[first]
    terms["index"], terms["g"] = np.arange(len(first)), np.bincount(term, own["g"]).astype(int)
    pairs = 100 * term[own_lines["lower"]] + term[own_lines["upper"]]
    pairs, first, multiplet = np.unique(pairs, return_index=True, return_inverse=True)
    multiplets = own_lines[first]
    multiplets["lower"], multiplets["upper"] = np.divmod(pairs, 100)
    gf = np.bincount(multiplet, own_lines["f_lu"] * own["g"][own_lines["lower"]])
    multiplets["f_lu"] = gf / terms["g"][multiplets["lower"]]
    wavelength = next(name for name in lines.colnames if name.startswith("wavelength"))
    shells = 10 * shell[own_lines["lower"]] + shell[own_lines["upper"]]
    multiplets[wavelength] = [own_lines[wavelength][shells == pair][0] for pair in shells[first]]
    # As in the built-in atoms, light meets the lines of one wavelength in the order of their l.
    multiplets[wavelength] *= 1 + 1e-12 * pairs
    for name, table, joined in (("levels", levels, terms), ("lines", lines, multiplets)):
        others = table[(table["element"] != "H") | (table["charge"] != 0)]
        vstack([joined, others]).write(folder / f"{name}.csv", overwrite=True)


def test_the_excess_in_lyman_beta_is_hydrogens_fine_structure(shared, tmp_path):
    reference, joined = shared / "reference/tardis/atomic", tmp_path / "atoms"
    joined.mkdir()
    for name in ("ions.csv", "levels.csv", "lines.csv"):
        shutil.copyfile(reference / name, joined / name)
    join_hydrogens_fine_structure(joined)
    means = {}
    for name, keys in {
        "built in": [],
        "reference": [f"atomic.path={reference}"],
        "joined": [f"atomic.path={joined}"],
    }.items():
        wavelength, misfit = residuals(tmp_path / name, "macroatom", *keys)
        misfit = misfit[within(wavelength, LYMAN_BETA)]
        means[name], noise = misfit.mean(), len(misfit) ** -0.5
    print(f"The mean residual from 970 to 1070 Å, ± {noise:.2f}: {means}")
    assert abs(means["reference"]) < 3 * noise
    assert means["joined"] == pytest.approx(means["built in"], abs=3 * noise)
    assert means["joined"] > means["reference"] + 4 * noise
