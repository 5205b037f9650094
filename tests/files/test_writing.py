"""Atomic writes, ECSV as astropy reads it, and tick labels."""

import numpy as np
import pytest
from astropy import units
from astropy.table import QTable

from mcwind_jax.errors import RunError
from mcwind_jax.files.ecsv import Column, Columns
from mcwind_jax.files.figures import drawing, log_ticks, panels
from mcwind_jax.files.replacing import replacing


def test_a_failed_write_keeps_the_old_file_and_leaves_no_draft(tmp_path):
    path = tmp_path / "table.ecsv"
    path.write_text("old")
    with pytest.raises(RunError, match=r"table\.ecsv: No space"), replacing(path) as draft:
        draft.write_text("half")
        raise OSError(28, "No space left on device")
    assert path.read_text() == "old"
    assert list(tmp_path.iterdir()) == [path]


def test_astropy_reads_back_every_bit_unit_and_word(tmp_path):
    numbers = np.array([1e-300, np.pi * 1e43, np.nan])
    words = np.array(["He_II", 'a "quoted", spaced: text', ""])
    table = Columns(
        {
            "light": Column(numbers, "erg / (Angstrom s)", "note: #1"),
            "count": Column(np.array([0, 1, 2**60])),
            "model.path": Column(words),
        },
        {"inclination": 1e-7, "scale": None},
    )
    table.write(tmp_path / "t.ecsv")
    for read in (QTable.read(tmp_path / "t.ecsv"), table.with_units()):
        np.testing.assert_array_equal(read["light"].value, numbers)
        assert read["light"].unit == units.erg / units.s / units.AA
        assert read["light"].info.description == "note: #1"
        assert list(read["count"]) == [0, 1, 2**60]
        assert list(np.ma.filled(read["model.path"], "")) == list(words)
        assert read.meta == table.meta


def test_logarithmic_axes_get_a_few_distinct_labels_within_any_limits(tmp_path):
    with drawing(tmp_path / "plot.png") as figure:
        axes = panels(figure)[0, 0]
        axes.set_yscale("log")
        for low, high in [(500, 2e4), (1e-40, 3), (1.01, 1.04), (2e13, 9e13), (0.5, 2)]:
            axes.set_ylim(low, high)
            log_ticks(axes.yaxis)
            assert 2 <= len({label.get_text() for label in axes.get_yticklabels()}) <= 7
            assert axes.get_ylim() == pytest.approx((low, high))
    assert (tmp_path / "plot.png").read_bytes().startswith(b"\x89PNG")
