"""The store's format is a promise: whatever was written once must open for ever."""

import json
import tarfile

import numpy as np
import pytest

from mcwind_jax.results.result import Result
from mcwind_jax.store.layout import FORMAT_VERSION
from tests.runs import run
from tests.store.make_fixture import FIXTURES, SETTINGS, stored_fields

VERSIONS = range(1, FORMAT_VERSION + 1)


@pytest.mark.parametrize("version", VERSIONS)
def test_no_stored_name_is_gone_and_every_new_field_has_a_default(version):
    today = stored_fields()
    for name, fields in json.loads((FIXTURES / f"format_{version}.json").read_text()).items():
        assert set(fields) <= set(today[name]), name
        assert all(default for field, default in today[name].items() if field not in fields), name


@pytest.mark.parametrize("version", VERSIONS)
def test_an_old_store_opens_and_resumes(tmp_path, version):
    old, new = tmp_path / "old", tmp_path / "new"
    with tarfile.open(FIXTURES / f"format_{version}.tar.xz") as archive:
        archive.extractall(old, filter="data")
    stopped = Result.load(old)
    assert 0 < stopped.packets < 300_000 and stopped.snapshot.backlog.in_flight
    assert stopped.spectrum["luminosity"].sum().to_value("erg/s") == pytest.approx(1e43, rel=0.1)

    run(f"restart={old}")
    run(*SETTINGS, f"output.dir={new}")
    resumed, fresh = Result.load(old), Result.load(new)
    assert resumed.finished and resumed.snapshot.tallies["endings"].sum() == 300_000
    launched, *sinks = resumed.luminosity.values()
    assert sum(sinks) == pytest.approx(launched, rel=1e-9)
    # A later kernel may draw its random numbers in another order, so compare within the noise.
    ours, theirs = resumed.spectrum, fresh.spectrum
    noise = np.hypot(ours["luminosity_error"], theirs["luminosity_error"])
    assert np.all(abs(ours["luminosity"] - theirs["luminosity"]) <= 4 * noise)
