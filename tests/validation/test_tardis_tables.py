"""TARDIS's spectra, from its shell tables and atomic data."""

import json

import pytest
from astropy.table import Table

from tests.runs import run
from tests.validation.test_from_tardis import chi2_per_bin

pytestmark = pytest.mark.validation


@pytest.mark.parametrize(
    ("name", "packets"),
    [
        ("paper_scatter", 1e7),
        ("paper_downbranch", 1e7),
        ("paper_macroatom", 1e7),
        ("paper_macroatom_es", 1e7),
        ("many_lines", 2e6),
    ],
)
def test_the_spectrum_is_that_of_tardis_within_noise(shared, tmp_path, name, packets):
    folder = shared / "reference/tardis" / name
    case = json.loads((folder / "case.json").read_text())
    run(
        f"model.path={folder}/model.csv",
        f"atomic.path={folder.parent / case['atomic']}",
        f"star.temperature={case['star_temperature']}",
        "star.frame=comoving",
        f"transport.line_mode={case['line_mode']}",
        f"transport.electron_scattering={case['electron_scattering']}",
        f"packets={packets:.0f}",
        f"output.dir={tmp_path}",
        "output.plots=false",
    )
    assert 0.8 < chi2_per_bin(Table.read(tmp_path / "spectrum.ecsv"), folder) <= 1.2
