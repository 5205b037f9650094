from dataclasses import replace

import numpy as np
import pytest

from mcwind_jax.atomic.source import Atoms
from mcwind_jax.errors import InputError
from mcwind_jax.plasma.given import Given
from mcwind_jax.plasma.modes import LTE
from tests.plasma.helpers import shells, start

ATOMS = Atoms(max_n=2).load(["H", "He"])
MODEL = shells([1e-12, 2e-12], 1e4, fractions={"H": 0.7, "He": 0.3})
HEADER = "n_H_I_0,n_H_I_1,n_H_II_0\n"


def given(tmp_path, text, model=MODEL, encoding="utf-8"):
    path = tmp_path / "populations.csv"
    path.write_text(text, encoding)
    return start(Given(path=path), model, ATOMS)


def test_number_densities_are_used_as_given_in_the_order_of_the_input(tmp_path, caplog):
    text = HEADER + "2e7,20,8.36e11\n1e7,10,4.18e11\n"
    state = given(tmp_path, text, replace(MODEL, input_order=np.array([1, 0])))
    np.testing.assert_array_equal(
        state.levels(ATOMS)[:, :3], [[1e7, 10, 4.18e11], [2e7, 20, 8.36e11]]
    )
    np.testing.assert_allclose(state.electron_density, state.ion_density @ ATOMS.ions.charge)
    helium = start(LTE(), replace(MODEL, electron_density=state.electron_density), ATOMS)
    np.testing.assert_allclose(state.levels(ATOMS)[:, 3:], helium.levels(ATOMS)[:, 3:], 1e-9)
    assert not caplog.records
    given(tmp_path, text)
    assert "do not add up" in caplog.text


def test_a_spreadsheets_table_reads_the_same(tmp_path):
    text = "My populations\r\nN_H_I_0 [m-3];n_h_i_1;n_H_II_0\r\n1,5e13;10;4e11\r\n2e13;20;8e11\r\n"
    assert given(tmp_path, text, encoding="utf-16").levels(ATOMS)[0, 0] == pytest.approx(1.5e7)


def test_departure_coefficients_multiply_saha_and_boltzmann(tmp_path):
    labels = [
        (ATOMS.ion_names[i], n) for i, n in zip(ATOMS.levels.ion, ATOMS.levels.label, strict=True)
    ]
    helium = [level for level, (ion, _) in enumerate(labels) if ion in ("He_I", "He_II")]
    departures = np.linspace(0.5, 30, len(helium))
    row = ",".join(map(str, [*departures, 2e4])) + "\n"
    header = ",".join("b_{}_{}".format(*labels[level]) for level in helium) + ",temperature\n"
    state = given(tmp_path, header + 2 * row)
    found = state.levels(ATOMS)[0]
    model = replace(MODEL, temperature=2e4, electron_density=state.electron_density)
    lte = start(LTE(), model, ATOMS).levels(ATOMS)[0]
    parent = ATOMS.ground_level[ATOMS.levels.ion[helium] + 1]
    np.testing.assert_allclose(
        found[helium] / found[parent] / (lte[helium] / lte[parent]), departures
    )
    np.testing.assert_allclose(state.ion_density @ ATOMS.ions.mass, MODEL.density)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (HEADER + "1,2,3\n", "1 rows, but the model has 2 cells"),
        (HEADER + "1,2,3\n1,-2,3\n", "line 3, column n_H_I_1: -2 is too small"),
        (HEADER + "1,2,3\n1,nan,3\n", "line 3, column n_H_I_1"),
        ("n_H_I_0,n_H_II_0\n1,2\n1,2\n", "lacks 1 of the 3 columns for H: n_H_I_1"),
        ("n_H_I_0,n_H_I_7\n1,2\n1,2\n", "column n_H_I_7 names no level"),
        ("n_H_I_0,b_H_I_1\n1,2\n1,2\n", "both n_ and b_ columns for H"),
        ("n_H_I_0,b_H_I_0\n1,2\n1,2\n", "two columns for H_I_0"),
        ("b_H_I_0,b_H_I_1\n1,0\n1,2\n", "0 is too small"),
        ("r,v\n1,2\n1,2\n", "has no populations"),
    ],
)
def test_a_bad_table_is_refused_by_name(tmp_path, text, message):
    with pytest.raises(InputError, match=f"populations.csv.*{message}"):
        given(tmp_path, text)


def test_a_missing_source_is_refused(tmp_path):
    with pytest.raises(InputError, match=r"needs plasma\.path"):
        Given()
    with pytest.raises(InputError, match=r"holds no run\.zarr"):
        start(Given(path=tmp_path), MODEL, ATOMS)
