from dataclasses import replace

import numpy as np
import pytest
from astropy.table import Table

from mcwind_jax.errors import InputError
from mcwind_jax.model.analytic.winds import BetaWind, RotatingWind
from mcwind_jax.model.arrays import model_from_arrays
from mcwind_jax.model.file import ModelFile
from mcwind_jax.model.model import OPTIONAL_COLUMNS
from mcwind_jax.model.to_table import export_model
from tests.model.readers import wind_files as files
from tests.runs import SUPERNOVA, run


def read(path, **keys):
    return ModelFile(path=path, **keys).read()


def scattered(folder):
    x, y, z = np.random.default_rng(1).uniform(-4, 4, (3, 60))
    vx, vy, vz = 1e7 * np.array([x, 2 * y, 3 * z + x])
    columns = {"x": x, "y": y, "z": z, "vx": vx, "vy": vy, "vz": vz, "C_IV": 0.01, "X_C": 1.0}
    return model_from_arrays(columns | {"density": files.hydro_density(x, y, z)})


MODELS = {
    "clumped points, cut": lambda folder: replace(read(files.rvtj(folder)), r_min=2e12),
    "shells": lambda folder: read(files.sirocco_line(folder)),
    "half a polar mesh": lambda folder: read(files.sirocco_plane(folder, polar=True)),
    "spherical 3D": lambda folder: read(files.pluto_raw(folder), **files.CODE_UNITS),
    "stretched box": lambda folder: read(files.athena(folder), **files.CODE_UNITS),
    "scattered": scattered,
    "beta law": lambda folder: BetaWind().read(),
    "rotating": lambda folder: RotatingWind().read(),
}


@pytest.mark.parametrize("name", MODELS)
def test_an_exported_model_reads_back_the_same(tmp_path, name):
    model = MODELS[name](tmp_path)
    export_model(model, tmp_path / "model.ecsv")
    back = read(tmp_path / "model.ecsv")
    assert (back.r_min, back.r_max, back.star_hints) == (model.r_min, model.r_max, model.star_hints)
    np.testing.assert_allclose(back.volumes(), model.volumes(), rtol=1e-12)
    for column in ("density", *OPTIONAL_COLUMNS, "mass_fractions", "ion_fractions"):
        np.testing.assert_equal(getattr(back, column), getattr(model, column))
    between_centres = model.mesh.centres()[model.density > 0] * [0.99, 1.01, 0.98]
    expected = model.velocities(between_centres)
    np.testing.assert_allclose(
        back.velocities(between_centres), expected, atol=1e-9 * expected.max()
    )


def test_astropy_reads_it_and_edited_velocities_win(tmp_path):
    model = BetaWind().read()
    export_model(model, tmp_path / "model.ecsv")
    table = Table.read(tmp_path / "model.ecsv")
    assert table["density"].unit == "g/cm3"
    table["v_inner"] *= 2
    table["v_outer"] *= 2
    table.write(tmp_path / "faster.ecsv")
    assert read(tmp_path / "faster.ecsv").summary()["v_max"] == pytest.approx(
        2 * model.summary()["v_max"]
    )


def test_nothing_is_overwritten(tmp_path):
    path = files.native(tmp_path)
    before = path.read_text()
    with pytest.raises(InputError, match="exists"):
        export_model(read(path), path)
    assert path.read_text() == before


def test_a_stored_or_exported_model_gives_the_same_spectrum(tmp_path):
    def spectrum(name, *keys):
        run(*SUPERNOVA, "packets=2000", f"output.dir={tmp_path / name}", *keys)
        return Table.read(tmp_path / name / "spectrum.ecsv")["luminosity"]

    first = spectrum("first", f"output.export_model={tmp_path / 'model.ecsv'}")
    assert first.sum() > 0
    for number, path in enumerate(["first", "first/run.zarr", "model.ecsv"]):
        again = spectrum(f"again{number}", "model=file", f"model.path={tmp_path / path}")
        np.testing.assert_allclose(again, first, rtol=1e-9)
