"""What is written without astropy is what astropy would read, and what it would have meant."""

import numpy as np
import pytest
from astropy import units
from astropy.table import Table
from hypothesis import given
from hypothesis import strategies as st

from mcwind_jax.files.ecsv import Column, Columns
from mcwind_jax.units import COMMON_UNITS

words = st.text("ab Å\"'#,=", max_size=6).filter(lambda text: text == text.strip())


@given(st.lists(st.tuples(words, st.floats(), st.integers(-(2**62), 2**62), st.booleans())), words)
def test_astropy_reads_back_every_value(tmp_path_factory, rows, note):
    kinds = {"key=a b": str, "flux": float, "count": np.int64, "flag": bool}
    arrays = {
        name: np.array([row[place] for row in rows], kind)
        for place, (name, kind) in enumerate(kinds.items())
    }
    columns = {name: Column(values) for name, values in arrays.items()}
    columns["flux"] = Column(arrays["flux"], "erg / (Angstrom s)", f"{note}: yes")
    path = tmp_path_factory.mktemp("table") / "table.ecsv"
    Columns(columns, {"note": note, "angles": [1e-7, 2.0], "packets": np.int64(3)}).write(path)
    table = Table.read(path, encoding="utf-8")
    for name, values in arrays.items():
        np.testing.assert_array_equal(
            np.ma.filled(table[name], "" if name[0] == "k" else 0), values
        )
    assert table["flux"].unit == units.erg / units.s / units.AA
    assert table["flux"].description == f"{note}: yes"
    assert dict(table.meta) == {"note": note, "angles": [1e-7, 2.0], "packets": 3}


@pytest.mark.parametrize(("given", "wanted"), COMMON_UNITS)
def test_the_units_that_skip_astropy_are_astropys(given, wanted):
    assert COMMON_UNITS[given, wanted] == pytest.approx(units.Unit(given).to(wanted), rel=1e-14)
