import re
import subprocess
import sys

import numpy as np
import pytest

from tests.runs import ROOT

pytestmark = pytest.mark.validation


@pytest.fixture(scope="module")
def tables(tmp_path_factory):
    """The rows of both, whose cells read "ours (the paper's)"."""
    folder = tmp_path_factory.mktemp("paper") / "tables"
    script = [sys.executable, ROOT / "scripts/paper_results.py", folder]
    subprocess.run([*script, "--packets", "0"], check=True)
    return [
        (folder / f"{name}.md").read_text(encoding="utf-8").splitlines()[2:]
        for name in ("single_clump", "double_clump")
    ]


def ours_over_the_papers(row):
    pairs = re.findall(r"\| ([\d.,]+) \(([\d.,]+)\)", row)
    return [float(ours.replace(",", "")) / float(theirs.replace(",", "")) for ours, theirs in pairs]


def test_regular_grids_have_the_papers_quality(tables):
    """From 20³ cells. A coarser grid has a few dozen distinct radii, and luck decides."""
    ratios = np.array([ours_over_the_papers(row) for row in tables[0][2:]])
    assert ratios.shape == (4, 2)
    np.testing.assert_allclose(ratios, 1, atol=0.25)


def test_octrees_have_the_papers_size_and_quality(tables):
    ratios = np.array([ours_over_the_papers(row) for row in tables[1] if "Octree 10³" in row])
    assert ratios.shape == (4, 3)
    assert (np.abs(ratios - 1) < [0.15, 0.3, 0.1]).all()


def test_the_manual_shows_the_present_figures(tables):
    page = (ROOT / "docs/grids.md").read_text(encoding="utf-8")
    for rows, columns in zip(tables, (3, 4), strict=True):
        assert rows and all("|".join(row.split("|")[: columns + 1]) in page for row in rows)
