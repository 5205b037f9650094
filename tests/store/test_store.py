import dataclasses
import json
import shutil
from pathlib import Path

import numpy as np
import pytest
import xarray
import zarr
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra import numpy as arrays
from zarr.storage import LocalStore

from mcwind_jax.cli.main import main
from mcwind_jax.driver.checkpoints import PARTS, laid_out
from mcwind_jax.errors import InputError, RunError
from mcwind_jax.results.result import Result
from mcwind_jax.snapshot import load_snapshot
from mcwind_jax.store import layout, reading, writing
from mcwind_jax.store.encoding import Encoder, UnknownContentError, decode
from mcwind_jax.store.writing import StoreWriter
from tests.runs import SUPERNOVA, contents, run


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    folder = tmp_path_factory.mktemp("original")
    run(*SUPERNOVA, "packets=1000", f"output.dir={folder}")
    return folder


@pytest.fixture
def folder(original, tmp_path):
    return shutil.copytree(original, tmp_path / "run")


def advanced(snapshot):
    tallies = {name: 2 * sums for name, sums in snapshot.tallies.items()}
    return dataclasses.replace(snapshot, tallies=tallies, packets=2 * snapshot.packets)


values = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.text() | st.just(Path("a b/c")),
    lambda inner: st.lists(inner) | st.tuples(inner, inner) | st.dictionaries(st.text(), inner),
    max_leaves=8,
)


@given(values)
def test_plain_values_come_back_as_they_were(value):
    text = json.dumps(Encoder().encode(value, ""), allow_nan=False)
    assert repr(decode(json.loads(text), None)) == repr(value)


@given(
    array=arrays.arrays(
        st.sampled_from([bool, np.int8, np.int32, np.uint64, np.float32, np.float64]),
        arrays.array_shapes(min_dims=0, min_side=0, max_side=7),
    )
)
def test_any_array_comes_back_with_its_checksum(tmp_path_factory, array):
    path = tmp_path_factory.mktemp("array") / "values"
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(writing, "_CHUNK_BYTES", 40)
        writing.write_array(path, array.T, list("abc"[: array.ndim]))
    read = np.asarray(zarr.open_array(path, mode="r")[...])
    np.testing.assert_array_equal(read, array.T, strict=True)
    assert layout.array_checksum(read) == layout.array_checksum(array.T)


def test_only_registered_classes_are_stored_or_restored():
    with pytest.raises(RunError, match="@storable"):
        Encoder().encode(object(), "")
    with pytest.raises(UnknownContentError):
        decode({"class": "pathlib.Path", "fields": {}}, None)


@pytest.mark.filterwarnings("error")
def test_xarray_opens_the_store(original):
    tree = xarray.open_datatree(original / "run.zarr", engine="zarr").load()
    assert set(tree.children) == set(PARTS)
    assert tree.attrs["format_version"] == 1 and tree.attrs["config"]["packets"] == 1000
    assert tree["model"]["density"].sizes == {"cell": 20}
    tallies, spectrum = tree["tallies"], Result.load(original).spectrum
    luminosity = tallies["spectrum"].isel(sum=0) * tallies.attrs["packet_luminosity"]
    np.testing.assert_allclose(luminosity, spectrum["luminosity"].to_value("erg/s"))
    np.testing.assert_allclose(luminosity.wavelength, spectrum["wavelength"].to_value("AA"), 1e-5)


def test_what_does_not_change_is_written_once(folder):
    def written(parts):
        files = (path for part in parts for path in (folder / "run.zarr" / part).rglob("*"))
        return {path: (path.stat().st_ino, path.stat().st_mtime_ns) for path in files}

    fixed, changing = written(["model", "atoms", "grid", "plasma"]), written(["tallies"])
    run(f"restart={folder}", "packets=5000", "checkpoint.every=0.001")
    assert written(["model", "atoms", "grid", "plasma"]) == fixed
    assert written(["tallies"]) != changing


def test_a_write_that_fails_at_any_file_leaves_the_last_checkpoint(folder, monkeypatch):
    stored, write_file = load_snapshot(folder), LocalStore.set
    for failing in range(100):
        calls = iter(range(100))

        async def write_until_full(store, key, content, calls=calls, failing=failing):
            await write_file(store, key, content[: len(content) // 2])
            if next(calls) == failing:
                raise OSError(28, "No space left on device")
            await write_file(store, key, content)

        monkeypatch.setattr(LocalStore, "set", write_until_full)
        before = contents(folder)
        try:
            StoreWriter(folder, laid_out(stored)).commit(laid_out(advanced(stored)))
        except RunError as error:
            assert "No space left" in str(error)
            assert contents(folder) == before
        else:
            break
    assert failing > 5 and load_snapshot(folder).packets == 2000


def test_a_reader_that_a_checkpoint_overtakes_gets_the_new_one(folder, monkeypatch):
    stored, read_array, reads = load_snapshot(folder), reading._read_array, []

    def overtaken(*arguments):
        reads.append(arguments)
        if len(reads) == 2:
            StoreWriter(folder, laid_out(stored)).commit_last(laid_out(advanced(stored)))
        return read_array(*arguments)

    monkeypatch.setattr(reading, "_read_array", overtaken)
    snapshot = load_snapshot(folder)
    assert snapshot.packets == snapshot.tallies["endings"].sum() == 2000


def flip_a_bit(path):
    data = bytearray(path.read_bytes())
    data[len(data) // 2] ^= 1
    path.write_bytes(data)


def replacing(old, new):
    return lambda path: path.write_text(path.read_text().replace(old, new))


@pytest.mark.parametrize(
    ("name", "harm", "message"),
    [
        ("tallies/spectrum/c.0.0", flip_a_bit, "damaged: tallies/spectrum"),
        ("tallies/spectrum/c.0.0", Path.unlink, "damaged: tallies/spectrum"),
        ("atoms/lines.lower/c.0", flip_a_bit, "damaged: atoms/lines.lower"),
        ("model/density/c.0", lambda path: path.write_bytes(b"short"), "damaged: model/density"),
        ("model/density/zarr.json", replacing('"shape": [20', '"shape": [20000000000'), "damaged"),
        ("grid", shutil.rmtree, "damaged: grid/"),
        ("zarr.json", Path.unlink, "damaged: zarr.json"),
        ("zarr.json", lambda path: path.write_text("[]"), "damaged: zarr.json"),
        ("zarr.json", replacing('"seed": 0', '"seed": 1'), "damaged: zarr.json"),
        ("zarr.json", replacing('"format_version": 1', '"format_version": 2'), "newer"),
    ],
)
def test_a_damaged_or_newer_store_is_named_and_left_untouched(folder, capsys, name, harm, message):
    harm(folder / "run.zarr" / name)
    before = contents(folder)
    assert main([f"restart={folder}", "packets=2000"]) == 1
    errors = capsys.readouterr().err
    assert message in errors and errors.count("\n") == 1
    assert main([*SUPERNOVA, f"output.dir={folder}"]) == 1
    assert contents(folder) == before


def test_a_folder_without_a_store_is_named(tmp_path):
    with pytest.raises(InputError, match=r"holds no run\.zarr"):
        Result.load(tmp_path)
