"""Small files of made-up atomic data in each format, and ways to compare what is read."""

import dataclasses

import numpy as np
import pytest

from mcwind_jax.atomic.source import Atoms

FOLDER = {
    "ions": """element,charge,mass[u],ionization_energy[eV]
He,0,4.0026,24.5
He,1,4.0026,54.5
He,2,4.0026,inf
H,0,1.008,13.5
H,1,1.008,inf
""",
    "levels": """element,charge,index,energy[eV],g,metastable
H,0,0,0,2,1
H,0,7,12.0,18,0
H,0,1,10.0,8,0
H,1,0,0,1,1
He,0,0,0,1,1
He,0,1,20.0,3,1
He,1,0,0,2,1
He,2,0,0,1,1
""",
    "lines": """element,charge,lower,upper,wavelength[Angstrom],f_lu
H,0,1,7,6199.21,0.625
H,0,0,1,1239.842,0.425
H,0,0,7,1033.202,0.075
He,0,0,1,619.921,0.125
""",
    "zeta": """element,charge,temperature[K],zeta
H,0,2000,0.25
H,0,4000,0.75
He,1,3000,0.5
He,1,9000,0.125
""",
    "cross_sections": """element,charge,level,energy[eV],cross_section[cm2]
H,0,0,6.75,8e-18
H,0,0,27.0,0.5e-18
H,0,7,1.5,2e-17
H,0,7,3.0,1e-17
""",
    "collisions": """element,charge,lower,upper,temperature[K],strength
H,0,1,7,1000,1.5
H,0,1,7,100000,3.5
He,0,0,1,10000,0.25
""",
}

RULE = " " + "=" * 60 + "\n"
TOPBASE = {
    "levels.txt": f"""{RULE}      i NZ NE iSLP iLV iCONF                 E(RYD)      TE(RYD)   gi
{RULE}      1  2  1  200   1 () 1s           -4.00000E+00  0.00000E+00  2.0
      2  2  1  200   2 () 2s           -1.00000E+00  3.00000E+00  2.0
      3  2  1  211   1 () 2p           -1.00000E+00  3.00000E+00  6.0
      4  2  1  211   2 () 3p           -4.50000E-01  3.55000E+00  6.0
      5  2  2  111   1 1s 2p           -2.50000E-01  1.55000E+00  3.0
      6  2  2  100   1 1s2             -1.80000E+00  0.00000E+00  1.0
{RULE}""",
    "lines.txt": f"""{RULE}      i NZ NE iSLP jSLP iLV jLV        gF     WL(A)   gi   gj
{RULE}      1  2  1  211  200   1   1  8.00E-01 3.038E+02  6.0  2.0
      2  2  1  211  200   1   2  0.00E+00 1.000E+30  6.0  2.0
      3  2  1  200  211   1   1 -8.00E-01 3.038E+02  2.0  6.0
      4  2  1  200  211   2   2 -9.00E-01 1.657E+03  2.0  6.0
      5  2  2  111  100   1   1  2.50E-01 5.880E+02  3.0  1.0
{RULE}""",
    "photo.txt": f"""{RULE}       I  NZ  NE  ISLP  ILV        E(RYD)      NP
{RULE}       1   2   1   200    1  -4.00000E+00       3
  2.000000E+00 8.000E+00
  8.000000E+00 5.000E-01
  1.600000E+01 1.000E-01
       2   2   1   211    2  -4.50000E-01       0
       3   2   2   111    1  -2.50000E-01       2
  5.000000E-01 3.000E+00
  1.000000E+00 1.000E+00
{RULE}""",
}


def kurucz_row(nm, log_gf, code, first, second, hyperfine=0.0, isotope=0.0, label="4s 2S"):
    levels = "".join(f"{energy:12.3f}{j:5.1f} {label:<10}" for energy, j in (first, second))
    shares = f"  0{hyperfine:6.3f}  0{isotope:6.3f}"
    return (
        f"{nm:11.4f}{log_gf:7.3f}{code:6.2f}{levels}  8.00  0.00  0.00TEST 0 0{shares}    0    0\n"
    )


KURUCZ = "".join(
    [
        "\n",
        kurucz_row(399.887, 0.0, 20.01, (0, 0.5), (25000, 1.5)),
        kurucz_row(999.726, -1.0, 20.01, (-25000, 1.5), (15000, 2.5), isotope=-0.301),
        kurucz_row(999.726, -1.0, 20.01, (15000, 2.5), (25000, 1.5), hyperfine=-0.602),
        kurucz_row(666.483, -7.0, 20.01, (0, 0.5), (15000, 2.5)),
        kurucz_row(100.0, 0.0, 20.01, (0, 0.5), (100000, 0.5), label="CONTINUUM"),
        kurucz_row(125.0, -2.0, 26.00, (400, 3.0), (80400, 4.0)),
    ]
)


def write_files(folder, texts):
    folder.mkdir(exist_ok=True)
    for name, text in texts.items():
        (folder / name).write_text(text)
    return folder


@pytest.fixture
def folder(tmp_path):
    return write_files(tmp_path / "atoms", {f"{name}.csv": text for name, text in FOLDER.items()})


@pytest.fixture
def topbase(tmp_path):
    return write_files(tmp_path / "topbase", TOPBASE)


@pytest.fixture
def kurucz(tmp_path):
    return write_files(tmp_path / "kurucz", {"gfall.dat": KURUCZ}) / "gfall.dat"


@pytest.fixture(scope="session")
def carsus_tables():
    """The atoms of `folder`, as Carsus lays them out."""
    import io

    import pandas as pd

    def table(name, columns, index):
        frame = pd.read_csv(io.StringIO(FOLDER[name]), header=0, names=["element", *columns])
        frame.insert(0, "atomic_number", frame.pop("element").map({"H": 1, "He": 2}))
        return frame.set_index(["atomic_number", *index])

    ion, pair = ["ion_number"], ["level_number_lower", "level_number_upper"]
    levels = table(
        "levels", [*ion, "level_number", "energy", "g", "metastable"], [*ion, "level_number"]
    )
    lines = table("lines", [*ion, *pair, "wavelength", "f_lu"], [*ion, *pair])
    ions = pd.MultiIndex.from_tuples([(1, 1), (2, 1), (2, 2)], names=["atomic_number", *ion])
    return {
        "atom_data": pd.DataFrame(
            {"symbol": ["H", "He"], "mass": [1.008, 4.0026]},
            index=pd.Index([1, 2], name="atomic_number"),
        ),
        "ionization_data": pd.Series([13.5, 24.5, 54.5], ions, name="ionization_energy"),
        "levels_data": levels.astype({"metastable": bool}),
        "lines_data": lines.assign(nu=2.99792458e18 / lines["wavelength"]),
        "zeta_data": pd.DataFrame(
            [[0.25, 0.75], [0.5, 0.625], [0.125, 0.375]],
            ions.set_names("ion_charge", level=1),
            [2000.0, 4000.0],
        ),
    }


@pytest.fixture
def write_carsus(tmp_path, carsus_tables):
    """Write those tables, with any that are changed, through pandas itself."""
    import warnings

    def write(layout="fixed", options=None, **changes):
        path = tmp_path / "atoms.h5"
        path.unlink(missing_ok=True)
        with warnings.catch_warnings(action="ignore"):
            for name, frame in {**carsus_tables, **changes}.items():
                if frame is not None:
                    frame.to_hdf(path, key=name, format=layout, **(options or {}))
        return path

    return write


@pytest.fixture
def edit():
    def replace_in(path, old, new):
        text = path.read_text()
        assert old in text
        path.write_text(text.replace(old, new, 1))

    return replace_in


@pytest.fixture(scope="session")
def assert_same():
    def compare(found, expected, parts=("ions", "levels", "lines", "cross_sections", "collisions")):
        for part in parts:
            for name, values in dataclasses.asdict(getattr(expected, part)).items():
                own = getattr(getattr(found, part), name)
                np.testing.assert_allclose(own, values, rtol=1e-6, err_msg=f"{part}.{name}")

    return compare


@pytest.fixture(scope="session")
def builtin():
    return Atoms().load()
