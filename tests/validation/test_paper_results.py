import subprocess
import sys

import pytest

from tests.runs import ROOT

pytestmark = pytest.mark.validation


def test_the_docs_hold_the_tables_that_the_script_makes(tmp_path):
    script = [sys.executable, ROOT / "scripts/paper_results.py", tmp_path / "paper"]
    subprocess.run([*script, "--packets", "0"], check=True)
    page = (ROOT / "docs/grids.md").read_text(encoding="utf-8")
    for name, columns, grids in (("single_clump", 3, 6), ("double_clump", 4, 24)):
        rows = (tmp_path / f"paper/{name}.md").read_text(encoding="utf-8").splitlines()[2:]
        assert len(rows) == grids
        for row in rows:
            assert "|".join(row.split("|")[: columns + 1]) in page
