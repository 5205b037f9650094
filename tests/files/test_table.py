import numpy as np
import pytest
from astropy import units
from astropy.table import QTable
from hypothesis import given, settings
from hypothesis import strategies as st

from mcwind_jax.errors import InputError
from mcwind_jax.files.numbers import parse_numbers
from mcwind_jax.files.table import parse_table, read_table

NAMES = ["r", "v", "density"]
ROWS = "1.5,2,3e-12\n2.5,4,1e-12\n3.5,6,5e-13\n"
EXPECTED = [[1.5, 2.5, 3.5], [2e5, 4e5, 6e5], [3e-12, 1e-12, 5e-13]]


def columns(text):
    table = parse_table(text, "wind.csv", expect=NAMES)
    return [
        table.numbers(name, unit) for name, unit in zip(NAMES, ["cm", "cm/s", "g/cm3"], strict=True)
    ]


@settings(max_examples=300, derandomize=True, deadline=None)
@given(
    values=st.lists(st.tuples(*[st.floats(-1e150, 1e150)] * 3), min_size=1, max_size=6),
    separator=st.sampled_from([",", ", ", ";", "\t", " ", "   "]),
    exponent=st.sampled_from("eEDd"),
    decimal_comma=st.booleans(),
    above=st.sampled_from(["", "My wind model\n\n", "# run 3, 2024\n", "Exported;2024\nsep=;\n"]),
    mark=st.sampled_from(["", "#", "# ", "! "]),
    case=st.sampled_from([str.lower, str.upper, str.title]),
    between=st.sampled_from(["\n", "\n\n", "\n  \n", "\n# a remark\n", "  # a remark\n"]),
    quote=st.sampled_from(["", '"']),
)
def test_any_way_of_saving_gives_the_same_numbers(
    values, separator, exponent, decimal_comma, above, mark, case, between, quote
):
    def spell(value):
        text = f"{value:.16e}".replace("e", exponent)
        return text.replace(".", ",") if decimal_comma and "," not in separator else text

    rows = [separator.join(quote + spell(value) + quote for value in row) for row in values]
    header = mark + case(separator.join(NAMES))
    text = f"{above}{header}\n{between.join(rows)}\n"
    np.testing.assert_array_equal(columns(text), np.transpose(values))


@pytest.mark.parametrize(
    "text",
    [
        "r,v[km/s],density\n" + ROWS,
        "R[CM],V [KM/S],DENSITY (G/CM^3)\n" + ROWS,
        "# r v [km / s] density[g cm-3]\n" + ROWS.replace(",", " "),
        "r,v,density\ncm,km/s,g/cc\n" + ROWS,
        "r v density\n- km/s g/cm^3\n---- ---- ----\n" + ROWS.replace(",", " "),
        "# r v density\n# [cm] [km/s] [g/cm3]\n#(1) (2) (3)\n" + ROWS.replace(",", "\t"),
        "place,gas,gas\nr,v(km/s),density\n# made by me\n" + ROWS,
        "r,v[km/s],density,\n" + ROWS.replace("\n", ",\n") + ",,,\n",
        "r,v[km/s],density\n" + ROWS.replace("\n", ",\n"),
        "name,r,v[km/s],density\n" + "".join(f'"a, b",{row}\n' for row in ROWS.split()),
        "name\tr\tv [km/s]\tdensity\n"
        + "".join(f"a b,{r}\n" for r in ROWS.split()).replace(",", "\t"),
        "r;v[km/s];density\n" + ROWS.replace(",", ";").replace(".", ","),
        "```\nr,v[km/s],density\n" + ROWS + "```",
        "r,v[km/s],density\n" + ROWS.rstrip(),
    ],
)
def test_headers_and_units(text):
    np.testing.assert_allclose(columns(text), EXPECTED, rtol=1e-14)


@pytest.mark.parametrize("delimiter", [" ", ","])
def test_ecsv_as_astropy_writes_it(tmp_path, delimiter):
    written = QTable({"v": [1.0, 2.0] * units.km / units.s, "my name": ["a b", "c"]})
    written.meta["time"] = 3
    written.write(tmp_path / "t.ecsv", delimiter=delimiter)
    table = read_table(tmp_path / "t.ecsv")
    assert table.numbers("v", "cm/s").tolist() == [1e5, 2e5]
    assert table.text("my name").tolist() == ["a b", "c"]
    assert table.meta["time"] == 3


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("r;v;density\n1;1,200;3\n", "line 2, column v.*thousands"),
        ("r;v;density\n1,5;1.200;3\n", "line 2, column v.*thousands"),
        ('r,v,density\n1,"1,200.5",3\n', "line 2, column v.*thousands"),
        ("r,v,density\n1,5,2,5,3,5\n", "line 1.*decimal commas"),
        ("r,v,density\n1,2\n" + ROWS, "line 2: 2 values"),
        ("r,v,density\n" + ROWS + "1,2,3,4\n", "line 5: 4 values"),
        ("r,v,density\n\n" + ROWS + "1,,3\n", "line 6, column v.*missing"),
        ("r,v,density\nx,y,3\n" + ROWS, "line 2, column r.*not a number"),
        ("r,v,density\n" + ROWS + "1,nan,3\n", "line 5, column v.*not finite"),
        ("r,v,density\n" + ROWS + "1,2_0,3\n", "line 5, column v.*not a number"),
        ("r,v,density\n" + ROWS + "#DIV/0!,2,3\n", "line 5, column r"),
        ("r v density\n1 2 3\n***** 2 3\n1 2 3\n", "line 3, column r"),
        ("id,r,v,density\na,1,2,3\nb,1,2,3\nTotal,2,4,6\n", "line 4 holds totals"),
        ("r,v[K],density\n" + ROWS, "column v.*wrong kind of unit"),
        ("r,v[knots!],density\n" + ROWS, "column v.*unknown unit"),
        ("r,v,density\ncm,furlong,bushel\n" + ROWS, "line 2, column r"),
        ("r,v,v,density\n1,2,3,4\n", "two columns named 'v'"),
        ("r,speed,density\n" + ROWS, "no column 'v'. It has r, speed, density"),
        ("r,v,density\n", "no rows of numbers"),
        ("r,v,density\n" + "1,2,3.000e-12\n" * 3 + "1,2,3.000e-1", "line 5.*cut short"),
    ],
)
def test_faults_are_named(text, message):
    with pytest.raises(InputError, match=rf"wind\.csv.*{message}"):
        columns(text)


def test_a_comma_is_a_decimal_mark_once_one_number_proves_it():
    assert parse_table("a;b\n1,200;0,5\n", "f").numbers("a") == [1.2]


def test_columns_by_position_below_a_title():
    table = parse_table("Teff 40000 logg 4.5\n1 2.0D+00\n2 9.0579-265\n", "f", first_line=5)
    assert table.matrix().tolist() == [[1, 2], [2, 9.0579e-265]]
    assert table.rows.tolist() == [6, 7]


def test_a_damaged_first_row_is_not_taken_for_a_title():
    with pytest.raises(InputError, match="line 1, column 2"):
        parse_table("1 2.x\n2 3\n3 4\n", "f").matrix()


def test_exact_case_tells_columns_apart():
    table = parse_table("X_Co X_CO\n1 2\n", "f")
    assert (table.numbers("X_Co"), table.numbers("X_CO")) == (1, 2)


def test_wrapped_fortran_numbers():
    numbers = parse_numbers(" 1.0D+02-2.5E-01\n 9.0579-265 3\n", "f")
    assert numbers.tolist() == [100, -0.25, 9.0579e-265, 3]
    with pytest.raises(InputError, match=r"f, line 8: '\*\*\*'"):
        parse_numbers("1 2\n3 ***\n", "f", first_line=7)


@settings(max_examples=300, derandomize=True, deadline=None)
@given(st.text('rv density,;\t\n\n#"[]()/.-+e0123%\x00é', max_size=60))
def test_any_text_gives_finite_numbers_or_one_message(text):
    try:
        assert np.isfinite(parse_table(text, "f.csv", expect=NAMES).matrix()).all()
    except InputError as error:
        assert "f.csv" in str(error)
