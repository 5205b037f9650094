"""The manual's commands and Python blocks run, and its links lead somewhere.

Each new set-up compiles a kernel. So by default most commands run with packets=0, which builds
their settings and reads their model; with `-m validation` all of them transport packets.
"""

import logging
import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import yaml
from astropy import units
from astropy.table import QTable

from mcwind_jax import Simulation, __version__
from tests.manual import FENCE, PAGES, Command, blocks, steps
from tests.runs import ROOT, SUPERNOVA, command, run, summary

# The examples of contributing.md need new files, and have their own tests.
RUNNABLE = [page for page in PAGES if steps(page) and page != "contributing.md"]
PACKETS = 2000
# A run goes on without these, and says so.
_ONLY_ADVICE = re.compile(", or it is taken|most likely")
# A name in the manual, and what stands for it. A folder's files are put side by side.
SAMPLES = {
    "RVTJ": "samples/cmfgen/b_supergiant/*",
    "wind_structure.dat": "samples/powr/*",
    "cv_standard.import.txt": "samples/sirocco/cylindrical/*",
    "data.0001.vtk": "samples/hydro/pluto_spherical/*",
    "DDC10.csvy": "samples/tardis/standart/DDC10.csvy",
    "artis_1d": "samples/artis/classic_1d",
    "artis_2d": "samples/artis/kilonova_2d",
    "artis_3d": "samples/artis/test_3d",
    "tardis.yml": "reference/tardis/paper_macroatom/tardis.yml",
    "h_he.h5": "reference/tardis/atomic/h_he.h5",
    "atoms.h5": "reference/tardis/atomic/many_lines/many_lines.h5",
    "kurucz_cd23_chianti_H_He.h5": "reference/tardis/atomic/h_he.h5",
    "topbase": "samples/atomic/topbase",
    "gfall.dat": "samples/atomic/kurucz/gftest.all",
    "fp00t40000g45k2.txt": "samples/photosphere/kurucz91/fp00t40000g45k2.txt",
    "hd204172_iue.fits": "samples/observed/hd204172_iue.fits",
}
# What a page's "outputs/my_run" must hold, beyond the supernova's spectrum.
MY_RUN = {
    "observers.md": [
        "observers=[{inclination:60}]",
        "spectrum.min=6400",
        "spectrum.max=6700",
        "star.band=[5000,8000]",
    ],
}


def names_a_sample(step):
    text = " ".join(step.arguments) if isinstance(step, Command) else step
    return any(name in text for name in [*SAMPLES, "supergiant.ecsv"])


def lay_out_samples(shared):
    for name, source in SAMPLES.items():
        for path in shared.glob(source):
            Path(path.name if source.endswith("*") else name).symlink_to(path)


def lay_out_own_files(page, with_run):
    if "examples=." not in PAGES[page]:
        Path("wind.csv").write_text(blocks("models.md", "text")[0])
    if "halpha.fits" in PAGES[page]:
        wavelength = np.linspace(6450, 6680, 200) * units.AA
        QTable({"wavelength": wavelength, "flux": np.ones(200)}).write("halpha.fits")
    if with_run and "outputs/my_run" in PAGES[page]:
        run(*SUPERNOVA, *MY_RUN.get(page, []), "output.dir=outputs/my_run")


@pytest.fixture
def small(monkeypatch, tmp_path):
    """In an empty folder, and with few packets and iterations whatever is asked."""
    whole_run, whole_resume = Simulation.run, Simulation.resume

    def short_run(self, *folder):
        iterates = self.iterations or (self.iterations is None and self.plasma.needs_continua)
        iterations = 1 if iterates else self.iterations
        shortened = replace(self, packets=PACKETS)
        if self.reuse is None:
            shortened = replace(shortened, iterations=iterations, iteration_packets=PACKETS)
        if self.fit.vary:
            few = replace(self.spectrum, source_packets=8 * PACKETS, rays=256)
            shortened = replace(shortened, fit=replace(self.fit, max_steps=1), spectrum=few)
        return whole_run(shortened, *folder)

    def short_resume(folder, packets=None, **options):
        return whole_resume(folder, packets and 2 * PACKETS, **options)

    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(Simulation, "run", short_run)
    monkeypatch.setattr(Simulation, "resume", short_resume)
    logger = logging.getLogger("mcwind_jax")
    level = logger.level
    yield
    logger.setLevel(level)


def run_command(step, *more):
    if step.has("-h", "--help", "--cfg"):
        command(*step.arguments)
    elif step.ranks or step.has("hydra/launcher"):
        command(*step.arguments, f"packets={PACKETS}", *more, ranks=step.ranks)
    else:
        run(*step.arguments, *more)


def look_at_command(step, folder):
    """With packets=0, in this process. A command that is meant to run must lack nothing."""
    words = [word for word in step.arguments if not word.startswith(("hydra", "output.dir="))]
    run(*words, "packets=0", "output.plots=false", f"output.dir={folder}")
    looks = [summary(path.parent) for path in folder.rglob("summary.json")]
    assert looks
    if not step.has("packets=0"):
        needs = [need for look in looks for need in look["needs"]]
        assert not [need for need in needs if not _ONLY_ADVICE.search(need)], step


def try_command(step, folder):
    if step.has("examples="):
        run_command(step)
        return
    if step.has("reuse="):
        # The supernova stands in for the run, and has hydrogen alone of these lines.
        line = ["spectrum.line=Halpha"] * step.has("spectrum.line=")
        words = [word for word in step.arguments if not word.startswith("spectrum.line=")]
        step = replace(step, arguments=words + line)
    if step.has("reuse=", "restart=", "-h", "--help", "--cfg"):
        run_command(step, "output.plots=false")
        return
    look_at_command(step, folder)
    # Later steps may read this run, so the supernova, whose kernel other tests share, stands in.
    for word in step.arguments:
        if word.startswith("output.dir=") and not step.has("-m", "packets=0"):
            run(*SUPERNOVA, word)


def run_python(text, page, namespace):
    exec(compile(text, page, "exec"), namespace)


def own_files_first(page, request, with_run=True):
    """The steps, so ordered that those which need no sample have run before a skip."""
    lay_out_own_files(page, with_run)
    yield from (step for step in steps(page) if not names_a_sample(step))
    if with_samples := [step for step in steps(page) if names_a_sample(step)]:
        lay_out_samples(request.getfixturevalue("shared"))
        yield from with_samples


@pytest.mark.parametrize("page", RUNNABLE)
def test_a_pages_examples_are_accepted(page, small, request, monkeypatch, tmp_path):
    namespace = {}
    shares_kernel = page not in MY_RUN
    for number, step in enumerate(own_files_first(page, request, shares_kernel)):
        if isinstance(step, Command):
            try_command(step, tmp_path / f"look_{number}")
        elif not shares_kernel or "emcee" in step:
            compile(step, page, "exec")
        else:
            with monkeypatch.context() as patch:
                if names_a_sample(step) or "model_from_arrays" in step:
                    patch.setattr(Simulation, "run", Simulation.look)
                run_python(step, page, namespace)


@pytest.mark.validation
@pytest.mark.parametrize("page", RUNNABLE)
def test_a_pages_examples_run(page, small, request):
    namespace = {}
    for step in own_files_first(page, request):
        if isinstance(step, Command):
            run_command(step)
        else:
            run_python(step, page, namespace)
    for path in Path("outputs").rglob("summary.json"):
        stored = summary(path.parent)
        assert stored["packets"] == stored["packets_requested"], path


@pytest.mark.parametrize("page", PAGES)
def test_no_command_in_a_bash_block_is_passed_over(page):
    written = sum(len(re.findall(r"-m mcwind_jax\s", text)) for text in blocks(page, "bash"))
    assert sum(isinstance(step, Command) for step in steps(page)) == written


def anchors(path):
    """As GitHub names them."""
    headings = re.findall(r"^#+ (.*)$", FENCE.sub("", path.read_text(encoding="utf-8")), re.M)
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES)
def test_links_and_images_resolve(page):
    path = ROOT / page if page == "README.md" else ROOT / "docs" / page
    prose = re.sub(r"`[^`\n]*`", "", FENCE.sub("", PAGES[page]))
    broken = []
    for link in re.findall(r"\]\((?!\w+:)([^)\s]+)\)", prose):
        name, _, anchor = link.partition("#")
        target = path.parent / name if name else path
        if not target.exists() or (anchor and anchor not in anchors(target)):
            broken.append(link)
    assert not broken


def test_the_citation_is_of_this_version():
    citation = yaml.safe_load((ROOT / "CITATION.cff").read_text(encoding="utf-8"))
    assert citation["version"] == __version__
