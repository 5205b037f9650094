"""The paper's supernova with the built-in atoms, against TARDIS with its own."""

import numpy as np
import pytest
from astropy.table import Table

from tests.runs import SUPERNOVA, run

pytestmark = pytest.mark.validation


def test_only_helium_10830_differs_from_tardis(shared, tmp_path):
    """TARDIS's data give each of that line's three components f = 0.61; their true sum is 0.54."""
    run(*SUPERNOVA, "transport.line_mode=scatter", "packets=1e7", f"output.dir={tmp_path / 'run'}")
    ours = Table.read(tmp_path / "run/spectrum.ecsv")
    theirs = Table.read(shared / "reference/tardis/paper_scatter/spectrum.csv")
    error = np.hypot(np.array(ours["luminosity_error"]), theirs["luminosity_error"])
    excess = np.array(ours["luminosity"]) - theirs["luminosity"]
    # The profile spans the flow's speeds, up to 0.1 c.
    in_line = abs(np.array(ours["wavelength"]) / 10833 - 1) < 0.1
    chi_squared = np.square(excess[error > 0] / error[error > 0])
    assert chi_squared[~in_line[error > 0]].mean() < 1.15
    assert chi_squared[in_line[error > 0]].mean() > 3
