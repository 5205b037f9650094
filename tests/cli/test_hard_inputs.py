"""Tables at the edge of what is physical, or past it, given to the command."""

from pathlib import Path

import numpy as np
import pytest
from astropy.table import Table

from mcwind_jax.cli.main import main
from tests.runs import run, summary

HEADER = "r_inner,r_outer,v_inner[km/s],v_outer[km/s],density,temperature,X_H,X_He\n"
EMPTY_COLD_AND_HOT = """\
1e14,2e14,1000,2000,1e-14,10000,0.7,0.3
2e14,3e14,2000,3000,0,10000,0.7,0.3
3e14,4e14,3000,4000,1e-15,100,0.7,0.3
4e14,5e14,4000,5000,1e-15,1e7,0.7,0.3
"""
RUN = ["model.path=shells.csv", "star.temperature=1e4", "atomic.max_n=3", "output.dir=run"]


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize("plasma", ["lte", "dilute_lte", "nebular"])
def test_empty_cold_and_hot_shells_leave_every_output_finite(plasma):
    Path("shells.csv").write_text(HEADER + EMPTY_COLD_AND_HOT)
    run(*RUN, f"plasma={plasma}", "packets=2000", "output.plots=false")
    tables = {path.stem: Table.read(path) for path in Path("run").glob("*.ecsv")}
    assert {"spectrum", "plasma"} <= tables.keys()
    for table in tables.values():
        assert all(np.isfinite(c).all() for c in table.itercols() if c.dtype.kind == "f")
    assert tables["plasma"]["H_I"][2] > 0.999 and tables["plasma"]["He_III"][3] > 0.999
    budget = summary(Path("run"))["luminosity"]
    assert budget.pop("launched") == pytest.approx(sum(budget.values()), rel=1e-9)


def test_a_speed_in_cm_per_s_under_a_header_in_km_per_s_is_refused(capsys):
    Path("shells.csv").write_text(HEADER + "1e14,2e14,1e9,2e9,1e-14,10000,0.7,0.3\n")
    assert main(RUN) == 1
    errors = capsys.readouterr().err
    assert errors.count("\n") == 1
    assert all(word in errors for word in ("shells.csv", "row 1", "v_inner", "speed of light"))


def test_a_velocity_1e5_too_small_shows_in_the_range(capsys):
    Path("shells.csv").write_text(HEADER + "1e14,2e14,0.01,0.02,1e-14,10000,0.7,0.3\n")
    run(*RUN, "packets=0", "output.plots=false")
    assert "v 0.01 to 0.02 km/s" in capsys.readouterr().out
