import pytest

from mcwind_jax import Telescope
from mcwind_jax.errors import InputError


def test_a_label_is_a_name_and_a_wavelength_that_moves_with_the_star():
    telescope = Telescope(labels=["C_IV_1548.2"], radial_velocity="299.792458km/s")
    assert telescope.labelled_lines() == [("C IV", pytest.approx(1548.2 * 1.001))]


@pytest.mark.parametrize("label", ["C_IV", "1548", "C_IV_-3", "$x_1548"])
def test_a_label_without_both_is_refused(label):
    with pytest.raises(InputError, match=r"telescope\.labels.*C_IV_1548"):
        Telescope(labels=[label])


def test_the_example_data_are_found_from_any_folder(monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    assert Telescope(observed="example:cmfgen_o40/CMFGEN.csv.xz").observed.is_file()
