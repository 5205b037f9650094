"""A damaged file gives one clear error, a warning, or nothing that the whole file does not hold."""

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from mcwind_jax.atomic.source import Atoms
from mcwind_jax.errors import InputError

# Each example writes its own copy over the file, so sharing the fixtures is safe.
damage = settings(max_examples=60, suppress_health_check=list(HealthCheck))
shares = st.integers(0, 9999).map(lambda number: number / 1e4)
TEXT_FORMATS = ["folder", "topbase", "kurucz"]


def facts(atoms):
    """Every level, line and ionisation energy, in a form that does not depend on the others."""
    ion = np.array(atoms.ion_names)[atoms.levels.ion]
    levels = list(zip(ion, atoms.levels.energy, atoms.levels.weight, strict=True))
    lines = zip(
        atoms.lines.lower, atoms.lines.upper, atoms.lines.frequency, atoms.lines.f_lu, strict=True
    )
    sections = atoms.cross_sections
    owners = np.repeat(sections.level, np.diff(sections.start))
    points = zip(owners, sections.frequency, sections.cross_section, strict=True)
    return {
        *levels,
        *((levels[lower], levels[upper], *rest) for lower, upper, *rest in lines),
        *((levels[level], *rest) for level, *rest in points),
        *zip(atoms.ion_names, atoms.ions.ionisation_energy, strict=True),
    }


def load_damaged(path, file, content, caplog):
    """None if the damage was refused or reported."""
    whole = file.read_bytes()
    file.write_bytes(content)
    caplog.clear()
    try:
        atoms = Atoms(path=path).load()
        return None if caplog.records else atoms
    except InputError as error:
        assert str(path) in str(error) and "\n" not in str(error)
        return None
    finally:
        file.write_bytes(whole)


def choose_file(path, share):
    files = sorted(path.iterdir()) if path.is_dir() else [path]
    return files[int(share * len(files))]


@pytest.mark.parametrize("format", TEXT_FORMATS)
@damage
@given(which=shares, where=shares)
def test_text_that_is_cut_short(request, caplog, format, which, where):
    path = request.getfixturevalue(format)
    file = choose_file(path, which)
    content = file.read_bytes()
    content = content[: int(where * len(content))]
    atoms = load_damaged(path, file, content, caplog)
    # A table without an end mark that lost only whole rows cannot be told from a shorter table.
    at_row_end = b"\n" in file.read_bytes()[len(content) - 1 :][:2]
    past_last_field = len(content.rsplit(b"\n")[-1]) >= 124
    if atoms and (format == "topbase" or not (at_row_end or past_last_field)):
        assert facts(atoms) == facts(Atoms(path=path).load())


@pytest.mark.parametrize("format", TEXT_FORMATS)
@damage
@given(which=shares, where=shares, junk=st.sampled_from([b"x", b"?", b"\x00", b"\xff", b"*"]))
def test_text_with_a_wrong_character(request, caplog, format, which, where, junk):
    path = request.getfixturevalue(format)
    file = choose_file(path, which)
    content = file.read_bytes()
    index = int(where * len(content))
    if atoms := load_damaged(path, file, content[:index] + junk + content[index + 1 :], caplog):
        assert facts(atoms) == facts(Atoms(path=path).load())


@pytest.mark.parametrize("layout", ["fixed", "table"])
def test_hdf5_that_is_cut_short_or_overwritten(write_carsus, caplog, layout):
    # Compression brings a checksum; without one, no reader could know that a number was changed.
    path = write_carsus(layout, {"complib": "zlib", "complevel": 1})
    content, whole = path.read_bytes(), facts(Atoms(path=path).load())
    random = np.random.default_rng(5)
    for end in random.integers(len(content) - 100, size=10):
        assert load_damaged(path, path, content[:end], caplog) is None
    refused = 0
    for index in random.choice(np.flatnonzero(np.frombuffer(content, np.uint8)), 60):
        damaged = content[:index] + random.bytes(4) + content[index + 4 :]
        atoms = load_damaged(path, path, damaged, caplog)
        refused += atoms is None
        assert atoms is None or facts(atoms) == whole
    assert refused > 5
