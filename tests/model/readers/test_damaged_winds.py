"""A damaged copy gives the right model, or one message that names a file."""

from functools import partial

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from mcwind_jax.errors import InputError
from mcwind_jax.model.file import ModelFile
from mcwind_jax.model.to_table import export_model
from tests.model.readers import wind_files as files

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


def exported(folder):
    export_model(ModelFile(path=files.native(folder)).read(), folder / "exported.ecsv")
    return folder / "exported.ecsv"


TEXT = {
    "native": files.native,
    "exported": exported,
    "rvtj": files.rvtj,
    "rvsig": files.rvsig,
    "powr": files.powr,
    "sirocco flagged": partial(files.sirocco_line, layout="flagged"),
    "sirocco save": partial(files.sirocco_line, layout="save"),
    "sirocco cylindrical": partial(files.sirocco_plane, polar=False),
    "sirocco polar": partial(files.sirocco_plane, polar=True),
    "pluto ascii vtk": partial(files.pluto_vtk, vector=True, binary=False),
}
BINARY = {
    "npz": files.arrays,
    "hdf5": partial(files.arrays, kind="h5"),
    "pluto dbl": files.pluto_raw,
    "pluto hdf5": files.pluto_hdf5,
    "pluto vtk": partial(files.pluto_vtk, vector=True),
    "athena": files.athena,
}
PLACES = st.floats(0, 1, exclude_max=True) | st.integers(0, 999).map(lambda n: n / 1000)


class Copy:
    def __init__(self, name, folder):
        self.name, self.path = name, (TEXT | BINARY)[name](folder)
        self.keys = files.CODE_UNITS if name.startswith(("pluto", "athena")) else {}
        self.whole = ModelFile(path=self.path, **self.keys).read()

    def __repr__(self):
        return self.name

    def read(self, damage, file=None):
        """The model after `damage` has changed a file's bytes; None if it is refused."""
        file = file or self.path
        content = file.read_bytes()
        file.write_bytes(damage(content))
        try:
            return ModelFile(path=self.path, **self.keys).read()
        except InputError as error:
            assert str(file.parent) in str(error)
            assert "\n" not in str(error)
            return None
        finally:
            file.write_bytes(content)

    def check(self, model):
        if model is not None:
            np.testing.assert_array_equal(model.density, self.whole.density)
            np.testing.assert_allclose(model.mesh.volumes(), self.whole.mesh.volumes(), rtol=1e-5)
            np.testing.assert_allclose(model.velocities(), self.whole.velocities(), 1e-5, 1e3)
            if model.temperature is not None:
                np.testing.assert_array_equal(model.temperature, self.whole.temperature)


@pytest.fixture(scope="module", params=TEXT | BINARY)
def copy(request, tmp_path_factory):
    return Copy(request.param, tmp_path_factory.mktemp("copy"))


@pytest.fixture(scope="module", params=TEXT)
def text_copy(request, tmp_path_factory):
    return Copy(request.param, tmp_path_factory.mktemp("copy"))


@settings(max_examples=40)
@given(place=PLACES)
def test_cut_short(copy, place):
    model = copy.read(lambda content: content[: int(place * len(content))])
    if copy.name == "native" and model is not None:
        # A bare table that ends after a row is a smaller model, and nothing can show otherwise.
        np.testing.assert_array_equal(model.density, copy.whole.density[: model.mesh.count])
    else:
        copy.check(model)


@settings(max_examples=40)
@given(place=PLACES, junk=st.sampled_from([b"x", b"\x00", b"\xff", b"?", b"*"]))
@example(place=0.181640625, junk=b"\x00")
def test_junk_in_a_row_of_numbers(text_copy, place, junk):
    def damage(content):
        digits = [n for n in range(1, len(content)) if content[n - 1 : n + 1].isdigit()]
        at = digits[int(place * len(digits))]
        return content[:at] + junk + content[at + 1 :]

    text_copy.check(text_copy.read(damage))


@settings(max_examples=40)
@given(place=PLACES, which=PLACES, junk=st.binary(min_size=1, max_size=4), insert=st.booleans())
def test_any_bytes_changed_in_any_file(copy, place, which, junk, insert):
    """A changed digit or mantissa is another valid number: the model need only be sound."""

    def damage(content):
        at = int(place * len(content))
        return content[:at] + junk + content[at + (0 if insert else len(junk)) :]

    folder = sorted(copy.path.parent.iterdir())
    model = copy.read(damage, folder[int(which * len(folder))])
    if model is not None:
        assert np.isfinite(model.density @ model.mesh.volumes())
        assert np.isfinite(model.velocities()).all()
