"""The installed package must run far from the checkout. Its dependencies are this Python's."""

import subprocess
import sys

import pytest

from tests.runs import ROOT, command, summary


def uv(*arguments):
    subprocess.run([sys.executable, "-m", "uv", "--quiet", *map(str, arguments)], check=True)


@pytest.mark.parametrize("origin", ["wheel", "git"])
def test_the_main_job_runs_once_installed(tmp_path, origin):
    if origin == "wheel":
        uv("build", "--no-build-isolation", "--python", sys.executable, "--out-dir", tmp_path, ROOT)
        (source,) = tmp_path.glob("*.whl")
    elif (ROOT / ".git").exists():
        source = f"git+{ROOT.as_uri()}"
    else:
        pytest.skip("this copy is not a git repository")
    site, empty = tmp_path / "site", tmp_path / "empty"
    offline = ["--no-deps", "--no-build-isolation", "--no-cache", "--python", sys.executable]
    uv("pip", "install", *offline, "--target", site, source)
    empty.mkdir()
    there = {"cwd": empty, "env": {"PYTHONPATH": str(site)}}
    where = "from mcwind_jax.cli.schema import CONF; print(CONF)"
    assert command(program=["-c", where], **there)[0].startswith(str(site))

    output, _ = command("+experiment=tardis_compare", "packets=1e4", **there)
    (folder,) = (empty / "outputs").iterdir()
    assert summary(folder)["packets"] == 10_000 and (folder / "spectrum.png").exists()
    assert "TARDIS" in output
