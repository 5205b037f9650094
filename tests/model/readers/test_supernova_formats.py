"""One set of ejecta, written by this file in each supernova format, whole and damaged."""

import logging
import math
import re
from itertools import product

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from mcwind_jax.constants import DAY
from mcwind_jax.errors import InputError
from mcwind_jax.model.file import ModelFile

OUTER = np.array([2000.0, 4000.0, 6000.0, 8000.0])
DENSITY = np.array([8e-10, 4e-10, 2e-10, 1e-10])
NICKEL = np.array([0.8, 0.6, 0.4, 0.2])
HALF_LIFE = 6.075 * DAY


def lines(*columns, separator=" ", start=None):
    table = np.column_stack(np.broadcast_arrays(*columns))
    rows = [separator.join(f"{value:.6e}" for value in row) for row in table]
    if start is not None:
        rows = [f"{number}{separator}{row}" for number, row in enumerate(rows, start)]
    return "\n".join(rows) + "\n"


def by_position(nickel, start):
    columns = [{14: 1 - nickel, 28: nickel}.get(z, 0.0) for z in range(1, 31)]
    return lines(*columns, start=start)


def edged(values, first):
    return np.concatenate([[first], values])


def box(shape, two_lines=False, backwards=False):
    """Cell n holds a density of n and 1/n of ⁵⁶Ni."""
    numbers = np.arange(1.0, math.prod(shape) + 1)
    places = np.array([place[::-1] for place in product(*map(range, shape[::-1]))]).T
    if len(shape) == 2:
        positions = [(places[0] + 0.5) / shape[0], 2 * (places[1] + 0.5) / shape[1] - 1]
    else:
        positions = list(2 * places / shape[0] - 1)[:: -1 if backwards else 1]
    first = lines(*(1e9 * DAY * x for x in positions), 1e-12 * numbers, start=1).splitlines()
    second = lines(1 / numbers, 1 / numbers, 0, 0, 0).splitlines()
    joint = "\n" if two_lines else " "
    body = "".join(f"{a}{joint}{b}\n" for a, b in zip(first, second, strict=True))
    count = f"{shape[0]} {shape[1]}" if len(shape) == 2 else len(numbers)
    return {
        "model.txt": f"{count}\n1.0\n1e9\n{body}",
        "abundances.txt": by_position(1 / numbers, 1),
    }


CSVY_HEADER = """---
model_density_time_0: 1 day
model_isotope_time_0: 1 day
tardis_model_config_version: v1.0
datatype:
  fields:
    - {name: velocity, unit: km/s}
    - {name: density, unit: g/cm^3}
    - {name: Si}
    - {name: Ni56}
---
velocity,density,Si,Ni56
"""
# The first row's density and fractions are junk: it gives only the inner edge.
EDGES, EDGE_DENSITY, EDGE_NICKEL = edged(OUTER, 0), edged(DENSITY, -1), edged(NICKEL, 7)
SPHERES = {
    "csvy": {
        "ejecta.csvy": CSVY_HEADER
        + lines(EDGES, EDGE_DENSITY, 1 - EDGE_NICKEL, EDGE_NICKEL, separator=",")
    },
    "simple_ascii": {
        "density.dat": "1 day\n# index velocity density\n" + lines(EDGES, EDGE_DENSITY, start=0),
        "abund.dat": "# index Z=1 - Z=30\n" + by_position(EDGE_NICKEL, 0),
    },
    "custom_composition": {
        "my_density.txt": "86400 s\n" + lines(EDGES, EDGE_DENSITY, start=0),
        "my_abundances.txt": "Index Si Ni58\n\n" + lines(1 - NICKEL, NICKEL, start=0),
    },
    "cmfgen_model": {
        "table.csv": "t0: 1.0 day\nIndex velocity temperature densities electron_densities Si Ni\n"
        "- m/s K g/cm^3 /cm^3 1 1\n"
        + lines(1e3 * EDGES, 1e4, EDGE_DENSITY, 1e12, 1 - EDGE_NICKEL, EDGE_NICKEL, start=0)
    },
    "artis": {
        "model.txt": "# by hand\n4\n1.0\n"
        + lines(OUTER, np.log10(DENSITY), NICKEL, NICKEL, 0, 0, 0, start=1),
        "abundances.txt": by_position(NICKEL, 1),
    },
    "artis_named": {
        "model.txt": "4\n1.0\n#inputcellid vel_r_max_kmps logrho cellYe X_Si28 X_Ni56\n"
        + lines(OUTER, np.log10(DENSITY), 0.5, 0.1, NICKEL, start=0),
        "abundances.txt": by_position(NICKEL, 0),
    },
    "standart": {
        "toy.dat": "# nzones = 4\n# tend = 1.00 DAYS\n"
        "#idx vel[km/s] X_56Ni0 X_CO dens[gcc] temp[K] X_56Ni X_Ni X_Co X_Si\n"
        + lines(OUTER - 1000, 0.9, 0.5, DENSITY, 1e4, NICKEL, NICKEL, 0, 1 - NICKEL, start=1)
    },
}
STELLA = (
    "  days post max Lbol   50.0\n  zones   4\n\n    mass of cell (g)   cell center v (cm/s)   "
    "cell center R (cm)   avg density   avg temperature   outer edge r (cm)   si28   ni56\n\n"
) + lines(
    DENSITY * 4 / 3 * math.pi * np.diff((edged(OUTER, 1000) * 1e5 * DAY) ** 3),
    [1e8, 2e8, 2.5e8, 2.6e8],
    (edged(OUTER, 1000)[:-1] + OUTER) / 2 * 1e5 * DAY,
    *(DENSITY, 1e4, OUTER * 1e5 * DAY, 1 - NICKEL, NICKEL),
    start=1,
)
BOXES = {"2d": box((2, 4)), "3d": box((2, 2, 2), True), "zyx": box((3, 3, 3), backwards=True)}
EVERY = {**SPHERES, **BOXES, "stella": {"profile.dat": STELLA}}


def read(folder, files, **keys):
    for old in folder.iterdir():
        old.unlink()
    for name, text in files.items():
        (folder / name).write_text(text)
    return ModelFile(path=folder / next(iter(files)), **keys).read()


def edited(files, old, new):
    assert any(old in text for text in files.values())
    return {name: text.replace(old, new, 1) for name, text in files.items()}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("ejecta")


@pytest.mark.parametrize("name", SPHERES)
def test_each_format_gives_the_same_shells(folder, name):
    model = read(folder, SPHERES[name])
    np.testing.assert_allclose(model.mesh.edges, EDGES * 1e5 * DAY)
    np.testing.assert_allclose(model.density, DENSITY, rtol=1e-5)
    assert list(model.mass_fractions) == ["Si", "Ni"]
    np.testing.assert_allclose(model.mass_fractions["Ni"], NICKEL)


@pytest.mark.parametrize("name", ["csvy", "artis", "artis_named", "standart"])
def test_expansion_keeps_the_mass_and_decays_the_nickel(folder, name):
    early, late = (read(folder, SPHERES[name], time=t) for t in (DAY, DAY + HALF_LIFE))
    assert late.summary()["mass"] == pytest.approx(early.summary()["mass"])
    assert late.flow.time == DAY + HALF_LIFE and late.temperature is None
    np.testing.assert_allclose(late.mass_fractions["Ni"], NICKEL / 2)
    np.testing.assert_allclose(late.mass_fractions["Co"] + late.mass_fractions["Fe"], NICKEL / 2)


@pytest.mark.parametrize("name", ["csvy", "simple_ascii", "artis", "standart"])
def test_a_table_may_run_from_the_outside_in(folder, name):
    def turned(text):
        rows = [line for line in text.splitlines(True) if re.search(r"\de[-+]\d\d", line)]
        return text.removesuffix("".join(rows)) + "".join(rows[::-1])

    model = read(folder, {file: turned(text) for file, text in SPHERES[name].items()})
    np.testing.assert_allclose(model.density, DENSITY, rtol=1e-5)
    np.testing.assert_allclose(model.mass_fractions["Ni"], NICKEL)
    assert list(model.input_order) == [3, 2, 1, 0]


@pytest.mark.parametrize(("name", "shape"), [("2d", (2, 4)), ("3d", (2, 2, 2)), ("zyx", (3, 3, 3))])
def test_artis_boxes_run_fastest_along_the_first_axis(folder, name, shape, caplog):
    model = read(folder, BOXES[name], time=DAY + HALF_LIFE)
    x, y, z = model.mesh.centres().T / (1e9 * model.flow.time)
    shares = (x, (z + 1) / 2) if len(shape) == 2 else ((x + 1) / 2, (y + 1) / 2, (z + 1) / 2)
    number = 1 + sum(int(np.prod(shape[:n])) * np.floor(shape[n] * s) for n, s in enumerate(shares))
    np.testing.assert_allclose(model.density * 7.075**3, 1e-12 * number)
    np.testing.assert_allclose(model.mass_fractions["Ni"], 0.5 / number, rtol=1e-5)
    np.testing.assert_array_equal(model.input_order, number - 1)
    assert not [record for record in caplog.records if record.levelno >= logging.WARNING]


def test_a_box_with_corners_faster_than_light_is_cut_to_a_sphere(folder):
    assert read(folder, edited(BOXES["3d"], "\n1e9\n", "\n2e10\n")).r_max == 2e10 * DAY


def test_stella_gives_shells_that_are_not_homologous(folder):
    model = read(folder, EVERY["stella"])
    np.testing.assert_allclose(model.density, DENSITY, rtol=1e-5)
    np.testing.assert_allclose(model.velocities()[:, 0], [1e8, 2e8, 2.5e8, 2.6e8], rtol=1e-5)
    assert model.r_min == pytest.approx(1e8 * DAY, rel=1e-5)


def test_standart_ddc_tables_start_and_end_at_a_point(folder):
    text = (
        "# TIME SINCE EXPLOSION = 1.0 days\n# TOTAL MASS = 4.0 g\n"
        "#vel[km/s] dens[g/cm^3] dmass[g] temp[K] si ni ni56\n"
    ) + lines(OUTER, DENSITY, 1.0, 1e4, 1 - NICKEL, NICKEL, NICKEL / 2)
    model = read(folder, {"ddc": text}, time=DAY + HALF_LIFE)
    np.testing.assert_allclose(model.mesh.edges / model.flow.time, [2e8, 3e8, 5e8, 7e8, 8e8])
    np.testing.assert_allclose(model.mass_fractions["Ni"], 0.75 * NICKEL)
    with pytest.raises(InputError, match="cut short"):
        read(folder, {"ddc": text[: text.rindex("\n8.0") + 1]})


def test_csvy_boundaries_cut_inside_shells(folder):
    keys = "v_inner_boundary: 3000 km/s\nv_outer_boundary: 9000 km/s\ndatatype:"
    model = read(folder, edited(SPHERES["csvy"], "datatype:", keys))
    assert (model.r_min, model.r_max) == pytest.approx((3e8 * DAY, 8e8 * DAY))
    assert model.summary()["cells"] == 4


@pytest.mark.parametrize(
    ("name", "old", "new", "complaint"),
    [
        ("csvy", "4.000000e+03", "2.000000e+03", "line 15, column velocity: 2000 km/s does not"),
        ("csvy", "4.000000e+03", "7.000000e+03", "line 16, column velocity"),
        ("csvy", "8.000000e+03", "2e9", "line 17, column velocity.*faster than light"),
        ("csvy", "4.000000e-10", "nan", "line 15, column density"),
        ("csvy", "4.000000e-10", "-4e-10", "line 15, column density"),
        ("csvy", "4.000000e-01", "-0.01", "line 15, column Si"),
        ("csvy", ", unit: km/s", "", "velocity has no unit"),
        ("csvy", "time_0: 1 day", "time_0: 1", "model_density_time_0: 1 is not a quantity"),
        ("csvy", "datatype:", "v_inner_boundary: 9e3 km/s\ndatatype:", "shells span 0 to 8000"),
        ("csvy", "datatype:", "v_iner_boundary: 3e3 km/s\ndatatype:", "mean v_inner_boundary"),
        ("custom_composition", "Ni58\n\n", "Ni58\n", "4 rows, but the model has 4 shells"),
        ("artis", "hand\n4\n", "hand\n5\n", "4 rows, but the model has 5 cells"),
        ("artis", "\n3 6.0", "\n7 6.0", "line 6, column 1: cell 7 follows cell 2"),
        ("artis_named", " cellYe", "", "inputcellid does not name"),
        ("2d", "\n1e9\n", "\n2e9\n", "line 4: the position"),
        ("3d", "8\n1.0\n", "9\n1.0\n", "no cube"),
        ("3d", "8\n1.0\n", f"{512**3}\n1.0\n", "past the limit"),
        ("standart", "nzones = 4", "nzones = 5", "cut short"),
    ],
)
def test_faults_are_named(folder, name, old, new, complaint):
    with pytest.raises(InputError, match=complaint):
        read(folder, edited(EVERY[name], old, new))


class Warnings(logging.Handler):
    seen = False

    def emit(self, record):
        self.seen = True


def read_damaged(folder, files):
    """The model, or None if it was refused or warned of."""
    logger, warnings = logging.getLogger("mcwind_jax"), Warnings(logging.WARNING)
    logger.addHandler(warnings)
    try:
        model = read(folder, files)
    except InputError as error:
        assert folder.name in str(error) and "\n" not in str(error)
        return None
    finally:
        logger.removeHandler(warnings)
    assert np.isfinite(model.density).all() and math.isfinite(model.summary()["mass"])
    return None if warnings.seen else model


def assert_same_cells(model, whole):
    cells = len(model.density)
    np.testing.assert_allclose(model.density, whole.density[:cells])
    np.testing.assert_allclose(model.radii(), whole.radii()[:cells])
    for symbol, fraction in whole.mass_fractions.items():
        np.testing.assert_allclose(model.mass_fractions[symbol], fraction[:cells])


FILES = st.sampled_from([(name, file) for name in EVERY for file in EVERY[name]])


@settings(max_examples=200)
@given(FILES, st.randoms(use_true_random=False))
def test_a_truncated_file_is_never_misread(folder, choice, random):
    name, file = choice
    text = EVERY[name][file]
    model = read_damaged(folder, {**EVERY[name], file: text[: random.randrange(len(text))]})
    if model is not None:
        whole = read(folder, EVERY[name])
        assert_same_cells(model, whole)
        # Only these formats hold no count of their rows.
        assert len(model.density) == len(whole.density) or name in ("csvy", "cmfgen_model")


@settings(max_examples=200)
@given(FILES, st.integers(0, 10**6), st.sampled_from(["", "abc", "nan", "1e999", "****", "1 2"]))
def test_a_corrupted_value_is_never_misread(folder, choice, place, junk):
    name, file = choice
    text = EVERY[name][file]
    numbers = list(re.finditer(r"-?\d\.\d{6}e[-+]\d\d", text))
    start, end = numbers[place % len(numbers)].span()
    model = read_damaged(folder, {**EVERY[name], file: text[:start] + junk + text[end:]})
    if model is not None:
        whole = read(folder, EVERY[name])
        assert_same_cells(model, whole)
        assert len(model.density) == len(whole.density)


@settings(max_examples=200)
@given(FILES, st.integers(0, 10**6), st.sampled_from(["", *"\n\0 -:#9e,[é"]))
def test_a_changed_character_gives_a_model_or_one_message(folder, choice, place, junk):
    name, file = choice
    text = EVERY[name][file]
    index = place % min(len(text), 400)
    model = read_damaged(folder, {**EVERY[name], file: text[:index] + junk + text[index + 1 :]})
    assert model is None or model.density.min() >= 0
