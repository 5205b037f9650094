"""One analytic wind, written as each code writes its models. Each writer returns the main file."""

import h5py
import numpy as np

R_STAR = 1e12
MASS_LOSS = 1e20
MSUN_PER_YEAR = 6.30089e25
CODE_UNITS = {"unit_length": R_STAR, "unit_density": 1e-13, "unit_velocity": 1e7}
RADII = R_STAR * np.geomspace(1, 8, 9)
SPHERICAL = (
    np.geomspace(1, 8, 7),
    np.pi * np.linspace(0, 1, 5) ** 1.3,
    np.linspace(0, 2 * np.pi, 6),
)
CARTESIAN = (np.array([-4.0, -2, -1, 0.5, 2, 3, 5]), np.linspace(-4, 4, 5), np.linspace(-3, 7, 6))
CYLINDRICAL = (np.linspace(0, 6, 7), np.array([-4.0, -1, 0.5, 2, 4]), np.array([0.0, 1.0]))


def speed(r):
    return 2e8 * (1 - 0.9 * R_STAR / r)


def density(r):
    return MASS_LOSS / (4 * np.pi * r**2 * speed(r))


def temperature(r):
    return 3e4 * (R_STAR / r) ** 0.3


def lines(*columns, separator=" "):
    rows = np.column_stack(np.broadcast_arrays(*columns))
    return "".join(separator.join(f"{value:.8E}" for value in row) + "\n" for row in rows)


def native(folder):
    text = lines(RADII, speed(RADII) / 1e5, density(RADII), temperature(RADII), separator=",")
    (folder / "wind.csv").write_text("r,v[km/s],density,temperature\n" + text)
    return folder / "wind.csv"


def arrays(folder, kind="npz"):
    columns = {"r": RADII, "v": speed(RADII), "density": density(RADII)}
    if kind == "npz":
        np.savez_compressed(folder / "wind.npz", **columns)
    else:
        with h5py.File(folder / "wind.h5", "w") as file:
            file.update({f"gas/{name}": values for name, values in columns.items()})
    return folder / f"wind.{kind}"


def rvtj(folder, filling=0.25, mod_sum=True):
    r = RADII[::-1]
    clumps = density(r) / filling
    blocks = {
        "Radius (10^10 cm)": r / 1e10,
        "Velocity (km/s)": speed(r) / 1e5,
        "dlnV/dlnr-1": -0.5 + 0 * r,
        "Electron density": clumps / 2e-24,
        "Temperature (10^4K)": temperature(r) / 1e4,
        "Grey temperature (10^4K)": 9 + 0 * r,
        "Mass Density (gm/cm^3)": clumps,
        "Clumping Factor": filling + 0 * r,
        "Hydrogen Density": 0.6 * clumps / 1.6738e-24,
        "Helium Density": 0.4 * clumps / 6.6465e-24,
    }
    text = f" Output format date:   10-NOV-2009\n ND:     {len(r)}\n L(Lsun):   1.00000E+05\n"
    for title, values in blocks.items():
        text += f" {title}\n" + lines(*values[:5]) + lines(*values[5:])
    (folder / "RVTJ").write_text(text)
    if mod_sum:
        (folder / "MOD_SUM").write_text(
            "Model Started on: today\n\n SPECIES  Rel. # Fraction  Mass Fraction  Z/Z(sun)\n"
            " HYD 1.0 5.9E-01 1\n HE 0.2 4.0E-01 1\n SOD 0 0.0E+00 0\n SIL 1E-3 1.0E-02 1\n \nEnd\n"
        )
    return folder / "RVTJ"


def rvsig(folder, comments=True):
    r = RADII[::-1]
    stated = (
        "! Effective temperature (10^4 K) is: 4.0E+00\n"
        f"! Mass loss rate (Msun/yr) is: {MASS_LOSS / MSUN_PER_YEAR:.8E}\n"
    )
    count = f"  {len(r)}   !Number of depth points\n!\n! R V(km/s) Sigma\n"
    table = lines(r / 1e10, speed(r) / 1e5, -0.5).replace("E", "D")
    (folder / "RVSIG_COL").write_text(stated * comments + count + table)
    return folder / "RVSIG_COL"


def powr(folder, printout=True):
    r = RADII[::-1]
    nuclei = density(r) * (0.5 + 0.5 / 4) / 1.66053907e-24
    (folder / "wind.dat").write_text(lines(r / R_STAR, speed(r) / 1e5, nuclei, temperature(r)))
    if printout:
        (folder / "parameters.txt").write_text(
            " REL. ABUNDANCES:   BY NUMBER   BY MASS\n   HE  2.0000E-01  5.0000E-01   HE 1.0E+00\n"
            f"   H   8.0000E-01  5.0000E-01\n\n TEFF = 40000 K\n RSTAR = {R_STAR / 6.957e10:.8f} "
            "R_SUN\n DENSCON(1) =   4.00    FILLFAC(1) =0.2500\n"
        )
    return folder / "wind.dat"


def sirocco_line(folder, layout="import"):
    r = np.concatenate([[0.95 * R_STAR], RADII, [9 * R_STAR]])
    flags = np.array([-1] + [0] * (len(r) - 3) + [-1, -1])
    rho, t_e, index = density(r) * (flags == 0), temperature(r) * (flags == 0), np.arange(len(r))
    half = speed(r) / np.sqrt(2)
    header, columns = {
        "import": ("", [index, r, speed(r), rho, t_e]),
        "flagged": ("", [index, flags, r, speed(r), rho, t_e]),
        "save": (
            "r rcen i inwind v_x v_y v_z rho t_e\n",
            [r, 1.1 * r, index, flags, half, 0, half, rho, t_e],
        ),
    }[layout]
    (folder / "star.0.master.txt").write_text(header + lines(*columns))
    return folder / "star.0.master.txt"


def sirocco_plane(folder, polar, header=True):
    """Uniform gas from 2 to 4 stellar radii (and up to z = 2), with v = (x, 2x, 3z)/1e5 s."""
    first = R_STAR * np.array([1.0, 2, 3, 4, 5, 6])
    second = np.array([0.0, 40, 70, 90, 91]) if polar else R_STAR * np.array([0.0, 0.5, 2, 3, 4])
    i, j = (index.ravel() for index in np.indices((6, 5)))
    a, b = first[i], second[j]
    x, z = (a * np.sin(np.radians(b)), a * np.cos(np.radians(b))) if polar else (a, b)
    flags = np.where((i >= 1) & (i <= 2) & (j < (3 if polar else 2)), 0, -1)
    flags[(i == 3) & (j == 0)] = 1
    names = "i j inwind a b v_x v_y v_z rho t_r\n-- -- --\n"
    table = lines(i, j, flags, a, b, x / 1e5, 2 * x / 1e5, 3 * z / 1e5, 1e-14, 2e4)
    (folder / "disc.import.txt").write_text(names * header + table)
    return folder / "disc.import.txt"


def hydro_density(x, y, z):
    return 2 + np.sin(x + 2 * y + 3 * z)


def hydro_velocity(x, y, z):
    return np.stack([x - 2 * y + 0.1 * x * z**2, y + 2 * x + 0.1 * y * z**2, 3 * z + 1], axis=-1)


def in_space(coordinates, a, b, c):
    """Cartesian positions, and the unit vectors of the coordinates."""
    a, b, c = np.broadcast_arrays(a, b, c)
    if coordinates == "cartesian":
        return (a, b, c), np.eye(3) + 0 * a[..., None, None]
    if coordinates == "cylindrical":
        return (a, 0 * a, b), np.eye(3)[[0, 2, 1]] + 0 * a[..., None, None]
    along = np.stack([np.sin(b) * np.cos(c), np.sin(b) * np.sin(c), np.cos(b)], axis=-1)
    around = np.stack([-np.sin(c), np.cos(c), 0 * c], axis=-1)
    basis = np.stack([along, np.cross(around, along), around], axis=-2)
    return tuple(np.moveaxis(a[..., None] * along, -1, 0)), basis


def hydro_fields(coordinates, edges):
    """Variables [x1, x2, x3] in the mesh's own basis, and the Cartesian velocity."""
    middles = [(x[1:] + x[:-1]) / 2 for x in edges]
    if coordinates == "spherical" and len(edges[2]) == 2:
        middles[2] = np.zeros(1)
    position, basis = in_space(coordinates, *np.ix_(*middles))
    velocity, rho = hydro_velocity(*position), hydro_density(*position)
    own = np.einsum("...ij,...j->...i", basis, velocity)
    fields = {"rho": rho, **{f"vx{n + 1}": own[..., n] for n in range(3)}, "prs": 0.02 * rho}
    return fields, velocity


def pluto_grid(folder, coordinates, edges):
    text = f"# PLUTO 4.4 Grid File\n# GEOMETRY:   {coordinates.upper()}\n"
    for axis in edges:
        rows = [f" {n + 1} {axis[n]:.12e} {axis[n + 1]:.12e}\n" for n in range(len(axis) - 1)]
        text += f"{len(rows)} \n" + "".join(rows)
    (folder / "grid.out").write_text(text)


def pluto_raw(folder, coordinates="spherical", edges=SPHERICAL, dtype="<f8", single=True):
    pluto_grid(folder, coordinates, edges)
    fields, _ = hydro_fields(coordinates, edges)
    shape = fields["rho"].shape
    fields = {"Bx2s": np.zeros((shape[0], shape[1] + 1, shape[2])), **fields}
    kind = "dbl" if "8" in dtype else "flt"
    storage = (
        f"{'single_file' if single else 'multiple_files'} {'big' if '>' in dtype else 'little'}"
    )
    log = f"2 0.0 1e-4 0 single_file little rho\n3 1.0 1e-4 9 {storage} {' '.join(fields)} \n"
    (folder / f"{kind}.out").write_text(log)
    for name, values in fields.items():
        with (folder / f"{'data' if single else name}.0003.{kind}").open("ab") as file:
            file.write(values.T.astype(dtype).tobytes())
    return folder / f"{'data' if single else 'vx2'}.0003.{kind}"


def pluto_nodes(coordinates, edges):
    """As PLUTO writes them: a 2D mesh has one layer of nodes, in the plane of x and y."""
    is_2d = len(edges[2]) == 2
    axes = (*edges[:2], np.zeros(1) if is_2d else edges[2])
    x, y, z = in_space(coordinates, *np.ix_(*axes))[0]
    return np.stack([x, z, 0 * x] if is_2d else [x, y, z], axis=-1)


def pluto_hdf5(folder, coordinates="spherical", edges=SPHERICAL):
    nodes = pluto_nodes(coordinates, edges).astype("f4")
    with h5py.File(folder / "data.0003.dbl.h5", "w") as file:
        for name, values in hydro_fields(coordinates, edges)[0].items():
            file[f"Timestep_3/vars/{name}"] = values.T.squeeze()
        for index, axis in enumerate("XYZ"):
            file[f"node_coords/{axis}"] = nodes[..., index].T.squeeze()
    return folder / "data.0003.dbl.h5"


def vtk(path, title, grid, fields, binary=True):
    """`grid` holds three axes, or nodes [x1, x2, x3, 3]."""

    def block(header, values):
        values = np.swapaxes(values, 0, 2) if np.ndim(values) > 1 else values
        text = " ".join(f"{value:.8e}" for value in np.ravel(values)).encode()
        return f"{header}\n".encode() + (values.astype(">f4").tobytes() if binary else text) + b"\n"

    is_curved = isinstance(grid, np.ndarray)
    counts = grid.shape[:3] if is_curved else [len(axis) for axis in grid]
    content = (
        f"# vtk DataFile Version 2.0\n{title}\n{'BINARY' if binary else 'ASCII'}\n"
        f"DATASET {'STRUCTURED' if is_curved else 'RECTILINEAR'}_GRID\n"
        f"DIMENSIONS {' '.join(map(str, counts))}\n"
    ).encode()
    if is_curved:
        content += block(f"POINTS {grid.size // 3} float", grid)
    else:
        for name, axis in zip("XYZ", grid, strict=True):
            content += block(f"{name}_COORDINATES {len(axis)} float", axis)
    content += f"CELL_DATA {np.prod([max(n - 1, 1) for n in counts])}\n".encode()
    for name, values in fields.items():
        scalars = f"SCALARS {name} float\nLOOKUP_TABLE default"
        content += block(scalars if values.ndim == 3 else f"VECTORS {name} float", values)
    path.write_bytes(content)
    return path


def pluto_vtk(
    folder, coordinates="spherical", edges=SPHERICAL, vector=False, single=True, binary=True
):
    fields, velocity = hydro_fields(coordinates, edges)
    is_2d = len(edges[2]) == 2
    if vector:
        turned = velocity[..., [0, 2, 1]] if is_2d else velocity
        fields = {"prs": fields["prs"], "3D_Velocity_Field": turned, "rho": fields["rho"]}
    axes = (*edges[:2], np.zeros(1) if is_2d else edges[2])
    grid = pluto_nodes(coordinates, edges) if coordinates == "spherical" else axes
    if single:
        return vtk(folder / "data.0003.vtk", "PLUTO 4.4 VTK Data", grid, fields, binary)
    for name, values in fields.items():
        stem = name.replace("3D_Velocity_Field", "vfield")
        vtk(folder / f"{stem}.0003.vtk", "PLUTO 4.4 VTK Data", grid, {name: values}, binary)
    return folder / "rho.0003.vtk"


def athena(
    folder, coordinates="cartesian", edges=CARTESIAN, conserved=False, split=False, ghosts=0
):
    fields, _ = hydro_fields(coordinates, edges)
    rho, velocity = fields["rho"], np.stack([fields[f"vx{n}"] for n in (1, 2, 3)], axis=-1)
    data = {"press": fields["prs"], "rho": rho, "vel": velocity}
    if conserved:
        field = np.ones_like(velocity)
        energy = 1.5 * fields["prs"] + (rho * (velocity**2).sum(-1) + 3) / 2
        data = {"dens": rho, "Etot": energy, "Bcc": field, "mom": rho[..., None] * velocity}
    axes = [np.pad(axis, ghosts, "reflect", reflect_type="odd") for axis in edges]
    for name, values in data.items():
        data[name] = np.pad(values, [(ghosts, ghosts)] * 3 + [(0, 0)] * (values.ndim - 3))
    spans = [(0, 2), (2, 4), (4, 6)] if split else [(0, 6)]
    for number, (start, end) in enumerate(spans):
        end += 2 * ghosts
        path = vtk(
            folder / f"wind.block{number}.out1.00010.vtk",
            "# Athena++ data at time=1.0  cycle=9  variables=prim",
            (axes[0][start : end + 1], *axes[1:]),
            {name: values[start:end] for name, values in data.items()},
        )
    return path
