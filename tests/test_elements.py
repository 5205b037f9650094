import pytest

from mcwind_jax.constants import ATOMIC_MASS
from mcwind_jax.elements import SYMBOLS, atomic_mass, atomic_number, ion_name, parse_ion
from mcwind_jax.errors import InputError


def test_symbols_and_masses_agree_with_mendeleev():
    from mendeleev.fetch import fetch_table

    table = fetch_table("elements").sort_values("atomic_number")
    assert list(SYMBOLS[1:]) == table["symbol"].tolist()
    masses = [atomic_mass(z) / ATOMIC_MASS for z in range(1, 93)]
    assert masses == pytest.approx(table["atomic_weight"].tolist()[:92], rel=1e-3)


def test_every_ion_is_found_from_its_name():
    assert (ion_name(2, 1), ion_name(26, 13), atomic_number(" fE")) == ("He_II", "Fe_XIV", 26)
    for z in range(1, len(SYMBOLS)):
        for charge in range(z + 1):
            assert parse_ion(ion_name(z, charge).lower()) == (z, charge)


@pytest.mark.parametrize("name", ["C", "C_4", "Q_IV", "C_IIII", "He_IV", ""])
def test_a_bad_ion_is_refused(name):
    with pytest.raises(InputError, match="is not an ion"):
        parse_ion(name)
