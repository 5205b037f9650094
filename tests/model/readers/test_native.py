import h5py
import numpy as np
import pytest

from mcwind_jax.errors import InputError
from mcwind_jax.model.file import ModelFile
from tests.model.readers import wind_files as files
from tests.model.readers.wind_files import RADII

SHELLS = "r_inner,r_outer,v_inner[km/s],v_outer[km/s],density,temperature\n"


def read(path, text=None, **keys):
    if text is not None:
        path.write_text(text)
    return ModelFile(path=path, **keys).read()


def check(model):
    np.testing.assert_allclose(model.density, files.density(RADII), rtol=1e-6)
    speeds = model.velocities(np.outer(RADII, [1.0, 0, 0]))[:, 0]
    np.testing.assert_allclose(speeds, files.speed(RADII), rtol=1e-6)


@pytest.mark.parametrize(
    ("header", "columns"),
    [
        ("", {"r": 2, "v": 1, "density": 3}),
        ("Speed R logRho\n", {"v": "speed", "density": "logrho"}),
    ],
)
def test_any_table_by_mapping(tmp_path, header, columns):
    rows = files.lines(files.speed(RADII) / 1e5, RADII / 6.957e10, np.log10(files.density(RADII)))
    with pytest.raises(InputError, match=r"lacks .*density.*model\.columns"):
        read(tmp_path / "t.dat", header + rows)
    units = {"r": "Rsun", "v": "km/s", "density": "dex(g/cm3)"}
    check(read(tmp_path / "t.dat", columns=columns, units=units))


def test_a_table_of_velocities_is_homologous_at_the_given_time(tmp_path):
    model = read(tmp_path / "t.csv", "v[km/s],density\n1e4,1e-13\n2e4,1e-14\n", time="10 day")
    assert (model.r_min, model.r_max) == pytest.approx((8.64e14, 1.728e15))


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"columns": {"radius": "r"}}, "'radius' is not a native column"),
        ({"columns": {"r": "radius"}}, "no column 'radius'"),
        ({"columns": {"r": 0}}, "from 1"),
        ({"columns": {"r": 9}}, "4 columns"),
        ({"units": {"t_rad": "K"}}, "no column t_rad"),
        ({"units": {"r": "kg"}}, "wrong kind of unit"),
        ({"time": "1 day"}, "has radii"),
    ],
)
def test_a_bad_mapping_is_named(tmp_path, keys, message):
    with pytest.raises(InputError, match=message):
        read(files.native(tmp_path), **keys)


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("1e14,1e14,9000,9000,1e-13,1e4\n1e14,2e14,9000,1e4,1e-13,1e4\n", "line 3.*r_outer"),
        ("1e14,2e14,9e3,1e4,1e-13,1e4\n2e14,3e14,1e4,2e4,-1e-13,1e4\n", "line 4.*density"),
        ("1e14,2e14,9e3,1e4,NaN,1e4\n", "line 3.*density"),
        ("1e14,2e14,9e3,2e9,1e-13,1e4\n", "line 3.*v_outer.*light"),
        ("1,2,1,2,1,1e4\n3,4,3,4,1,1e4\n2,3,2,3,1,1e4\n", "line 5.*r_inner.*order"),
    ],
)
def test_a_bad_row_is_named_by_file_line_and_column(tmp_path, rows, message):
    with pytest.raises(InputError, match=rf"t\.csv, {message}"):
        read(tmp_path / "t.csv", "# my model\n" + SHELLS + rows)


def test_hdf5_with_groups_records_and_unit_attributes(tmp_path):
    with h5py.File(tmp_path / "m.h5", "w") as file:
        file["mesh/radius"] = RADII / 100
        file["mesh/radius"].attrs["units"] = "m"
        file["gas"] = np.rec.fromarrays([files.speed(RADII), files.density(RADII)], names="V,rho")
    check(read(tmp_path / "m.h5", columns={"r": "radius", "density": "gas/rho"}))


def test_a_bare_numpy_table(tmp_path):
    np.save(tmp_path / "m.npy", np.column_stack([RADII, files.speed(RADII), files.density(RADII)]))
    check(read(tmp_path / "m.npy", columns={"r": 1, "v": 2, "density": 3}))


@pytest.mark.parametrize("reverse", [False, True])
@pytest.mark.parametrize("as_edges", [False, True])
def test_a_cube_with_axes_of_centres_or_edges_in_either_order(tmp_path, reverse, as_edges):
    fields, velocity = files.hydro_fields("cartesian", files.CARTESIAN)
    axes = [x if as_edges else (x[1:] + x[:-1]) / 2 for x in files.CARTESIAN]
    rho, velocity = (fields["rho"].T, velocity.T) if reverse else (fields["rho"], velocity)
    np.savez(tmp_path / "m.npz", **dict(zip("xyz", axes, strict=True)), rho=rho, u=velocity)
    model = read(
        tmp_path / "m.npz", columns={"density": "rho", "vx": "u:1", "vy": "u:2", "vz": "u:3"}
    )
    np.testing.assert_allclose(model.density, files.hydro_density(*model.positions().T))
    np.testing.assert_allclose(
        model.velocities(), files.hydro_velocity(*model.positions().T), atol=1e-9
    )


def test_pickled_and_oversized_arrays_are_refused_unread(tmp_path):
    np.savez(tmp_path / "m.npz", r=np.array([{}, {}]), v=RADII, density=RADII)
    with pytest.raises(InputError, match="'r' holds object"):
        read(tmp_path / "m.npz")
    with h5py.File(tmp_path / "m.h5", "w") as file:
        for name in ("r", "v", "density"):
            file.create_dataset(name, (4096,) * 3, "f8", chunks=(8,) * 3)
    with pytest.raises(InputError, match="past the limit"):
        read(tmp_path / "m.h5")
