"""However a column is labelled, every reader gives its physical values, or refuses the file."""

from contextlib import nullcontext, suppress

import h5py
import numpy as np
import pytest
from astropy.io import fits
from hypothesis import given, settings
from hypothesis import strategies as st

from mcwind_jax.atomic.export import export_atoms
from mcwind_jax.atomic.source import Atoms
from mcwind_jax.errors import InputError
from mcwind_jax.model.file import ModelFile
from mcwind_jax.star.spectrum_files import read_photosphere
from mcwind_jax.telescope.observed.read import read_observed

LIGHT, PLANCK, SUN = 2.99792458e18, 6.62607015e-27, 6.957e10
RADII = 20 * SUN * np.geomspace(1, 5, 12)
SPEEDS = 2e8 * (1 - 0.7 * RADII[0] / RADII)
DENSITY = 1e19 / (RADII**2 * SPEEDS)
WAVELENGTH = np.geomspace(900.0, 9000.0, 14)
FLUX = 1e11 * (WAVELENGTH / 1000) ** -3

# A unit's spelling, and its size in cgs (Å for wavelengths). The last of each is no real unit.
LENGTH = {"cm": 1, "m": 100, "KM": 1e5, "Rsun": SUN, "R_sun": SUN, "AU": 1.495978707e13, "ell": 114}
SPEED = {"cm/s": 1, "km/s": 1e5, "KM/S": 1e5, "km s-1": 1e5, "m s^-1": 100, "knots": 51.4}
MASS = {"g/cm3": 1, "g cm^-3": 1, "kg/m3": 1e-3, "g/cc": 1, "1e-12 g/cm3": 1e-12, "slug/ft3": 0.5}
HEAT = {"K": 1, "kK": 1e3, "Kelvin": 1, "degR": 5 / 9}
COLOUR = {"A": 1, "Angstrom": 1, "Å": 1, "nm": 10, "micron": 1e4, "um": 1e4, "cm": 1e8, "xu": 1e-3}
BRIGHTNESS = {
    "erg/s/cm2/A": 1,
    "ERG/CM2/S/A": 1,
    "erg s-1 cm-2 Angstrom-1": 1,
    "W/m2/nm": 100,
    "1e-17 erg/s/cm2/A": 1e-17,
    "FLAM": 1,
    "Jy": 1e-23 * LIGHT / WAVELENGTH**2,
    "mJy": 1e-26 * LIGHT / WAVELENGTH**2,
    "PHOTLAM": PLANCK * LIGHT / WAVELENGTH,
    "sfu/beam": 7.0,
}
ENERGY = {"eV": 1, "keV": 1e3, "cm-1": 1.239841984e-4, "Ry": 13.605693123, "therms": 3.0}

INLINE = ["{}[{}]", "{} [{}]", "{}({})", "{} ({})", "{}{{{}}}", "{}<{}>", "{}/({})", "{} / {}"]
INLINE += ["{} in {}", "log({}) [{}]", "log10({}/({}))", "{}[dex({})]"]
LAYOUTS = ["csv", "tabs", "spaces", "notes", "unit row"]


@st.composite
def columns(draw, **quantities):
    """For each: its name, unit, label, and values as written. And whether all units are real."""
    drawn, real = [], True
    for name, (values, units) in quantities.items():
        unit = draw(st.sampled_from(list(units)))
        forms = INLINE + ["{}_{}"] * (unit.isalpha() and unit != list(units)[-1])
        form = draw(st.sampled_from(forms))
        written = values / units[unit]
        drawn.append((name, unit, form.format(name, unit), written, "log" in form or "dex" in form))
        real &= unit != list(units)[-1]
    return drawn, real


def write(path, drawn, layout):
    names, units, labels, values, logged = zip(*drawn, strict=True)
    if layout == "unit row":
        header, logged = f"{' '.join(names)}\n{' '.join(f'[{x}]' for x in units)}", [0] * len(names)
    elif layout == "notes":
        header = "\n".join(f"# column {n}: {label}" for n, label in enumerate(labels, 1))
    else:
        header = {"csv": ",", "tabs": "\t", "spaces": "   "}[layout].join(labels)
    rows = np.where(logged, np.log10(values).T, np.transpose(values))
    separator = {"csv": ",", "tabs": "\t"}.get(layout, " ")
    np.savetxt(path, rows, "%.12e", separator, header=header, comments="", encoding="utf-8")
    return path


def holds(read, expected, real, rtol=1e-6):
    """Real units must be followed. Any other may only be refused."""
    with suppress(*[] if real else [InputError]):
        np.testing.assert_allclose(read(), expected, rtol=rtol)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("labels")


WINDS = columns(
    r=(RADII, LENGTH), v=(SPEEDS, SPEED), density=(DENSITY, MASS), temperature=(SPEEDS / 5e3, HEAT)
)
SPECTRA = columns(wavelength=(WAVELENGTH, COLOUR), flux=(FLUX, BRIGHTNESS))
MANY = settings(max_examples=300)


def wind_of(path):
    model = ModelFile(path=path).read()
    inner = model.velocities([[model.r_min, 0, 0]])[0, 0]
    return [model.r_min, model.r_max, inner, *model.density, *model.temperature]


WIND = [RADII[0], RADII[-1], SPEEDS[0], *DENSITY, *SPEEDS / 5e3]


@MANY
@given(WINDS, st.sampled_from(LAYOUTS))
def test_a_wind_table(folder, table, layout):
    holds(lambda: wind_of(write(folder / "wind.txt", table[0], layout)), WIND, table[1])


@given(WINDS, st.sampled_from(["unit", "units", "Units", "UNIT", "bunit"]), st.booleans())
def test_a_wind_in_hdf5(folder, table, attribute, as_bytes):
    with h5py.File(folder / "wind.h5", "w") as file:
        for name, unit, _, values, _ in table[0]:
            file[name] = values
            file[name].attrs[attribute] = np.bytes_(unit) if as_bytes else unit
    holds(lambda: wind_of(folder / "wind.h5"), WIND, table[1])


def photosphere_of(path):
    table = read_photosphere(path)
    at = np.interp(LIGHT / WAVELENGTH, table.frequency, table.density)
    return [table.frequency.min(), *at * LIGHT / WAVELENGTH**2]


def observed_of(path):
    observed = read_observed(path)
    return [LIGHT / observed.wavelength.max(), *observed.flux]


@pytest.mark.parametrize("read", [observed_of, photosphere_of])
class TestSpectra:
    def holds(self, read, path, real):
        # A photosphere is interpolated onto finer steps.
        holds(lambda: read(path), [LIGHT / WAVELENGTH[-1], *FLUX], real, rtol=2e-3)

    @MANY
    @given(SPECTRA, st.sampled_from(LAYOUTS))
    def test_as_text(self, folder, read, table, layout):
        self.holds(read, write(folder / "spectrum.txt", table[0], layout), table[1])

    @given(SPECTRA)
    def test_as_fits(self, folder, read, table):
        listed = [
            fits.Column(name.upper(), "D", unit.replace("Å", "ANGSTROMS"), array=values)
            for name, unit, _, values, _ in table[0]
        ]
        fits.BinTableHDU.from_columns(listed).writeto(folder / "spectrum.fits", overwrite=True)
        self.holds(read, folder / "spectrum.fits", table[1])


@pytest.fixture(scope="module")
def atoms(folder):
    built = Atoms(max_n=3).load(["H"])
    export_atoms(built, folder / "atoms")
    return built, {x: (folder / f"atoms/{x}.csv").read_text() for x in ("levels", "lines")}


@settings(max_examples=100)
@given(st.data())
def test_atomic_tables(folder, atoms, data):
    (built, texts), real = atoms, True
    for table, label, units in [("levels", "energy", ENERGY), ("lines", "wavelength", COLOUR)]:
        header, *rows = (line.split(",") for line in texts[table].splitlines())
        place = next(n for n, name in enumerate(header) if name.startswith(label))
        unit = data.draw(st.sampled_from(list(units)))
        header[place] = data.draw(st.sampled_from(INLINE[:9])).format(label, unit)
        for row in rows:
            row[place] = repr(float(row[place]) / units[unit])
        text = "".join(",".join(row) + "\n" for row in (header, *rows))
        (folder / f"atoms/{table}.csv").write_text(text, encoding="utf-8")
        real &= unit != list(units)[-1]

    def read():
        found = Atoms(path=folder / "atoms").load(["H"])
        return [*found.levels.energy, *found.lines.frequency]

    holds(read, [*built.levels.energy, *built.lines.frequency], real)


@given(st.sampled_from(list(SPEED)), st.sampled_from(list(HEAT)), st.sampled_from(INLINE[:6:2]))
def test_a_table_like_powrs(folder, speed, heat, form):
    header = f"r/R* {form.format('v', speed)} n[cm-3] {form.format('T', heat)}"
    rows = [RADII / RADII[0], SPEEDS / SPEED[speed], DENSITY * 1e23, SPEEDS / 5e3 / HEAT[heat]]
    np.savetxt(folder / "powr.txt", np.transpose(rows), header=header, comments="")

    def read():
        keys = {"reference_radius": RADII[0], "abundances": {"H": 1}}
        model = ModelFile(path=folder / "powr.txt", **keys).read()
        return [model.summary()["v_max"], *model.temperature]

    holds(read, [SPEEDS[-1], *SPEEDS / 5e3], speed != "knots" and heat != "degR")


@given(st.sampled_from(list(SPEED)), st.sampled_from(list(MASS)))
def test_a_tardis_table(folder, speed, mass):
    fields = [("velocity", speed), ("density", mass)]
    text = "---\nmodel_density_time_0: 1 day\nmodel_isotope_time_0: 0 day\ndatatype:\n  fields:\n"
    text += "".join(f"    - {{name: {name}, unit: {unit}}}\n" for name, unit in fields)
    rows = np.transpose([SPEEDS / SPEED[speed], DENSITY / MASS[mass], np.ones(len(RADII))])
    header = f"{text}    - {{name: H}}\n---\nvelocity,density,H"
    np.savetxt(folder / "model.csvy", rows, delimiter=",", header=header, comments="")

    def read():
        model = ModelFile(path=folder / "model.csvy").read()
        return [model.summary()["v_max"], *model.density]

    holds(read, [SPEEDS[-1], *DENSITY[1:]], speed != "knots" and mass != "slug/ft3")


@pytest.mark.parametrize(
    "header",
    [
        "r_Rsun v_km_s density_g_cm3",
        "r-Rsun v-kms density",
        "rRsun vkms density",
        "r[R☉] v[km s⁻¹] density[g cm⁻³]",
        r"r[$R_\odot$] v[km/sec] density[cgs]",
        "# r in Rsun, v in km/s\nr v density",
        "# r: Rsun\n# v: km/s\nr v density",
        "# r = radius in solar radii\n# v = velocity in km/s\nr v density",
        "# length unit: Rsun\n# v_unit = km/s\nr v density",
        "# units: Rsun km/s g/cm3\nr v density",
        "# Column 1 - r (Rsun)\n# Column 2 - v(r) (km/s)\n# Column 3 - density",
    ],
)
def test_a_winds_units_as_people_write_them(tmp_path, header):
    rows = np.transpose([RADII / SUN, SPEEDS / 1e5, DENSITY])
    np.savetxt(tmp_path / "wind.txt", rows, header=header, comments="", encoding="utf-8")
    found = ModelFile(path=tmp_path / "wind.txt").read().summary()
    assert [found["r_min"], found["v_max"]] == pytest.approx([RADII[0], SPEEDS[-1]])


def test_the_stars_own_values_in_a_remark_are_no_units(tmp_path):
    header = "# R = 20 Rsun, v = 2000 km/s\n# radius in Rsun: 20\nr v density"
    np.savetxt(
        tmp_path / "wind.txt",
        np.transpose([RADII, SPEEDS, DENSITY]),
        "%.9e",
        " ",
        "\n",
        header,
        comments="",
    )
    assert ModelFile(path=tmp_path / "wind.txt").read().r_min == pytest.approx(RADII[0])


JANSKY = FLUX / BRIGHTNESS["Jy"]


@pytest.mark.parametrize("read", [observed_of, photosphere_of])
@pytest.mark.parametrize(
    ("header", "axis", "flux"),
    [
        ("wavelength[nm,vacuum] flux[W/m2/nm]", WAVELENGTH / 10, FLUX / 100),
        ("# Wavelength units: nm\n# Flux units: Jy\nwavelength flux", WAVELENGTH / 10, JANSKY),
        ("micron mJy", WAVELENGTH / 1e4, JANSKY * 1e3),
        ("freq_GHz Fnu_Jy", LIGHT / WAVELENGTH / 1e9, JANSKY),
        ("wavenumber[cm-1] flux[Jy]", 1e8 / WAVELENGTH, JANSKY),
        ("wavelength nuFnu", WAVELENGTH, FLUX * WAVELENGTH),
        ("wave_obs flux_obs", WAVELENGTH, FLUX),
        ("wavelength ABmag", "magnitudes", FLUX),
        ("wavelength flux*1e17", "1e17", FLUX),
        ("wavelength_xu flux", "xu", FLUX),
        ("wavelength fluxWm2nm", "(?i)wm2nm", FLUX),
    ],
)
def test_a_spectrums_units_as_people_write_them(tmp_path, read, header, axis, flux):
    """Where `axis` is text, the file is refused by that name."""
    is_refused = isinstance(axis, str)
    rows = np.transpose([WAVELENGTH if is_refused else axis, flux])
    np.savetxt(tmp_path / "spectrum.txt", rows, header=header, comments="")
    with pytest.raises(InputError, match=axis) if is_refused else nullcontext():
        np.testing.assert_allclose(read(tmp_path / "spectrum.txt")[1:], FLUX, rtol=2e-3)


def test_a_unit_that_cannot_be_placed_is_named(tmp_path, caplog):
    header = "# CUNIT1 = 'nm'\nwavelength flux"
    np.savetxt(
        tmp_path / "spectrum.txt", np.transpose([WAVELENGTH, FLUX]), header=header, comments=""
    )
    read_observed(tmp_path / "spectrum.txt")
    assert "line 1 mentions nm" in caplog.text
