"""The example inputs, and the notebooks that use them."""

import json
from dataclasses import replace

import pytest

import mcwind_jax as mc
from tests.runs import ROOT, contents, run

NOTEBOOKS = sorted(path.stem for path in (ROOT / "examples").glob("*.ipynb"))


def code_cells(name):
    cells = json.loads((ROOT / f"examples/{name}.ipynb").read_text(encoding="utf-8"))["cells"]
    return ["".join(cell["source"]) for cell in cells if cell["cell_type"] == "code"]


def test_the_inputs_are_copied_and_nothing_is_overwritten(tmp_path, capsys):
    for _ in range(2):
        run(f"examples={tmp_path}")
    assert {"wind.csv", "snapshot.npz", "star_nv.csv", "RVTJ"} <= {
        p.name for p in contents(tmp_path)
    }
    (tmp_path / "wind.csv").write_text("mine")
    (tmp_path / "snapshot.npz").unlink()
    before = contents(tmp_path)
    with pytest.raises(AssertionError):
        run(f"examples={tmp_path}")
    assert "wind.csv exists" in capsys.readouterr().err and contents(tmp_path) == before


@pytest.mark.parametrize("name", NOTEBOOKS)
def test_the_manual_shows_the_notebook_as_it_is(name):
    page = (ROOT / f"docs/examples/{name}.md").read_text(encoding="utf-8")
    assert all(cell in page for cell in code_cells(name)), "Run scripts/render_notebooks.py"
    assert (ROOT / f"docs/examples/{name}_1.png").exists()


@pytest.mark.parametrize("name", NOTEBOOKS)
def test_a_notebook_runs_with_few_packets(name, tmp_path, monkeypatch):
    whole_run, results = mc.Simulation.run, []

    def short_run(self, folder):
        short = replace(self, spectrum=replace(self.spectrum, source_packets=1600, rays=64))
        if isinstance(self.plasma, mc.NLTE):
            short = replace(short, iterations=1, iteration_packets=2000, atomic=mc.Atoms(max_n=4))
        results.append(
            whole_run(
                replace(short, fit=replace(self.fit, max_steps=1) if self.fit.vary else self.fit),
                folder,
            )
        )
        return results[-1]

    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(mc.Simulation, "run", short_run)
    namespace = {}
    for cell in code_cells(name):
        exec(cell, namespace)
    assert results and all(result.finished and result.sightings for result in results)


@pytest.mark.validation
@pytest.mark.parametrize("name", NOTEBOOKS)
def test_a_notebook_runs_as_it_is(name, tmp_path):
    from scripts.render_notebooks import render

    render(ROOT / f"examples/{name}.ipynb", tmp_path)
    assert (tmp_path / f"{name}_1.png").stat().st_size > 10_000
