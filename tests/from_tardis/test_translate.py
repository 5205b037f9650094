import copy
import json
import logging
import math

import numpy as np
import pytest
import yaml
from hypothesis import given, settings
from hypothesis import strategies as st

from mcwind_jax.constants import DAY, SOLAR_MASS
from mcwind_jax.errors import InputError
from mcwind_jax.from_tardis.settings import Tardis
from mcwind_jax.from_tardis.translate import translate
from mcwind_jax.plasma.modes import LTE, DiluteLTE, Nebular

CONFIG = yaml.safe_load("""
tardis_config_version: v1.0
supernova: {luminosity_requested: 9 log_lsun, time_explosion: 10 day}
atom_data: https://example.org/atoms.h5?download=1
model:
  structure:
    type: specific
    velocity: {start: 1e4 km/s, stop: 20000 km/s, num: 2}
    density: {type: power_law, rho_0: 1e-13 g/cm^3, v_0: 1e4 km/s, exponent: -2}
  abundances: {type: uniform, He: 0.5, Ni56: 0.5}
plasma:
  ionization: lte
  excitation: lte
  radiative_rates_type: dilute-blackbody
  line_interaction_type: downbranch
montecarlo:
  no_of_packets: 4.0e+4
  iterations: 20
  convergence_strategy: {type: damped}
spectrum: {start: 50 nm, stop: 20000 angstrom, num: 100}
""")
MIDDLES = np.array([1.25, 1.75])


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("tardis") / "config.yml"


def translated(path, changes=None, typed=(), **keys):
    config = copy.deepcopy(CONFIG)
    for key, value in (changes or {}).items():
        *sections, name = key.split(".")
        section = config
        for part in sections:
            section = section[part]
        section[name] = value
    path.write_text(yaml.safe_dump(config))
    return translate(Tardis(config=path, **keys), typed)


def test_a_plain_configuration_gets_the_defaults_of_tardis(path, caplog):
    run = translated(path)
    assert (run["packets"], run["iteration_packets"], run["iterations"]) == (40000, 40000, 19)
    assert run["star"].frame == "comoving" and run["star"].luminosity == pytest.approx(3.846e42)
    assert (run["spectrum"].min, run["spectrum"].max) == pytest.approx((500, 20000))
    assert (run["transport"].line_mode, run["transport"].relativity) == (
        "downbranch",
        "first_order",
    )
    plasma = run["plasma"]
    assert (plasma.damping, plasma.dilution_damping, plasma.star_damping) == (1, 1, 1)
    assert plasma.luminosity_band is None and not plasma.stop_when_converged
    assert run["model"].read().mass_fractions["Ni"] == pytest.approx(0.5 * 2 ** (-10 / 6.075))
    assert "not supported" not in caplog.text


@pytest.mark.parametrize(
    ("law", "expected"),
    [
        ({"type": "uniform", "value": "1 kg/m^3", "time_0": "1 day"}, [1e-6, 1e-6]),
        (CONFIG["model"]["structure"]["density"], 1e-13 / MIDDLES**2),
        ({"type": "exponential", "rho_0": "1 g/cm^3", "v_0": "1e9 cm/s"}, np.exp(-MIDDLES)),
        ({"type": "branch85_w7"}, 3e29 * (1e4 * MIDDLES) ** -7.0 * (20 / (10 * DAY)) ** 3),
    ],
)
def test_density_laws_hold_at_the_middle_of_a_shell(path, law, expected):
    model = translated(path, {"model.structure.density": law})["model"].read()
    np.testing.assert_allclose(model.density, expected, rtol=1e-5)


def test_a_law_and_its_table_give_the_same_cells_and_boundaries_widen_them(path):
    law = translated(path)["model"].read()
    rows = f"0 1e4 0\n1 1.5e4 {1e-10 / 1.25**2}\n2 2e4 {1e-10 / 1.75**2}\n"
    path.with_name("shells.dat").write_text(f"1 day\n{rows}")
    structure = {"type": "file", "filetype": "simple_ascii", "filename": "shells.dat"}
    table = translated(path, {"model.structure": structure})["model"].read()
    np.testing.assert_allclose(table.mesh.edges, law.mesh.edges)
    np.testing.assert_allclose(table.density, law.density)
    structure |= {"v_inner_boundary": "9000 km/s", "v_outer_boundary": "18000 km/s"}
    cut = translated(path, {"model.structure": structure})["model"].read()
    assert (cut.r_min, cut.r_max) == pytest.approx((9e8 * 10 * DAY, 18e8 * 10 * DAY))


@pytest.mark.parametrize(
    ("ionization", "excitation", "mode"),
    [("lte", "lte", LTE), ("lte", "dilute-lte", DiluteLTE), ("nebular", "lte", Nebular)],
)
def test_plasma_modes(path, ionization, excitation, mode):
    run = translated(path, {"plasma.ionization": ionization, "plasma.excitation": excitation})
    assert type(run["plasma"]) is mode and getattr(run["plasma"], "excitation", "lte") == "lte"


def test_the_options_that_are_followed(path):
    strategy = {"damping_constant": 0.7, "t_inner": {}, "w": {"damping_constant": 0.2}}
    changes = {
        "plasma.ionization": "nebular",
        "plasma.helium_treatment": "recomb-nlte",
        "plasma.delta_treatment": 1.0,
        "plasma.radiative_rates_type": "blackbody",
        "plasma.initial_t_inner": "9000 K",
        "plasma.initial_t_rad": "7000 K",
        "plasma.disable_line_scattering": True,
        "supernova.luminosity_wavelength_end": "8500 angstrom",
        "montecarlo.enable_full_relativity": True,
        "montecarlo.last_no_of_packets": "1e6",
        "montecarlo.convergence_strategy": {**strategy, "lock_t_inner_cycles": 3},
    }
    run = translated(path, changes, unsupported="refuse")
    plasma = run["plasma"]
    assert (plasma.damping, plasma.dilution_damping, plasma.star_damping) == (0.7, 0.2, 0.5)
    assert (plasma.helium, plasma.delta, plasma.dilute_line_field) == ("recombination", 1, False)
    assert plasma.star_update_every == 3 and plasma.luminosity_band[1] == 8500
    assert run["transport"].relativity == "full" and not run["transport"].lines
    assert run["star"].temperature == 9000 and run["packets"] == 10**6
    assert list(run["model"].read().t_rad) == [7000, 7000]


@pytest.mark.parametrize(
    ("key", "value"),
    [
        ("plasma.nlte", {"species": ["Si 2"]}),
        ("plasma.continuum_interaction", {"species": ["H I"]}),
        ("plasma.nlte_ionization_species", ["H I"]),
        ("plasma.radiative_rates_type", "detailed"),
        ("plasma.helium_treatment", "recomb-nlte"),
        ("montecarlo.enable_reflective_inner_boundary", True),
        ("montecarlo.convergence_strategy.type", "custom"),
    ],
)
def test_an_unsupported_option_is_named(path, caplog, key, value):
    translated(path, {key: value})
    assert f"not supported: {key}" in caplog.text
    with pytest.raises(InputError, match=key):
        translated(path, {key: value}, unsupported="refuse")


def test_options_without_effect_are_named_too(path, caplog):
    caplog.set_level(logging.INFO)
    changes = {"montecarlo.no_of_virtual_packets": 3, "montecarlo.nthreads": 8, "debug": {"a": 1}}
    translated(path, changes, unsupported="refuse")
    assert all(key in caplog.text for key in changes)


@pytest.mark.parametrize(
    ("key", "value", "complaint"),
    [
        ("supernova.time_explosion", 13, "supernova.time_explosion: 13 is not a quantity"),
        ("supernova.time_explosion", "13 km", "wrong kind of unit"),
        ("plasma.disable_electron_scatering", True, "Did you mean disable_electron_scattering"),
        ("plasma.ionization", "saha", "Use lte, nebular"),
        ("model.abundances.Xx", 0.1, "model.abundances.Xx is no element"),
        ("model.structure.velocity.num", 1e12, "past the limit"),
        ("model.structure.velocity.stop", "2e9 km/s", "light"),
        ("model.structure.density.tau", 1, "no key model.structure.density.tau"),
        ("csvy_model", "other.csvy", "not both"),
    ],
)
def test_faults_are_named(path, key, value, complaint):
    with pytest.raises(InputError, match=complaint):
        translated(path, {key: value})["model"].read()


def test_absent_atomic_data_matter_only_when_they_are_needed(path, tmp_path):
    with pytest.raises(InputError, match=r"atoms\.h5 beside the configuration, or give atomic"):
        translated(path)["atomic"].load(["He"])
    assert translated(path, typed=["atomic.path"])["atomic"].path is None
    (tmp_path / "atoms.h5").touch()
    assert translated(tmp_path / "config.yml")["atomic"].path == tmp_path / "atoms.h5"


def dotted(section, prefix=""):
    for key, value in section.items():
        yield prefix + key
        if isinstance(value, dict):
            yield from dotted(value, f"{prefix}{key}.")


JUNK = [None, -1, 0, 1e300, math.nan, True, "x", "0 s", "-1 km/s", "1e300 g/cm^3", [1], {"a": 1}]


@settings(max_examples=200)
@given(st.sampled_from(list(dotted(CONFIG))), st.sampled_from(JUNK))
def test_any_junk_value_gives_a_model_or_one_message(path, key, value):
    try:
        model = translated(path, {key: value})["model"].read()
    except InputError as error:
        assert "\n" not in str(error)
    else:
        assert np.isfinite(model.density).all()


@pytest.mark.parametrize("case", ["paper_scatter", "many_lines"])
def test_the_starting_state_is_that_of_tardis(shared, case):
    folder = shared / "reference/tardis" / case
    theirs = np.genfromtxt(folder / "model.csv", delimiter=",", names=True)
    run = translate(folder / "tardis.yml")
    model = run["model"].read()
    photosphere = run["star"].resolve(model)
    state = run["plasma"].start(model, run["atomic"].load(list(model.mass_fractions)), photosphere)
    star = json.loads((folder / "case.json").read_text())
    assert photosphere.temperature == pytest.approx(star["star_temperature"], rel=1e-5)
    np.testing.assert_allclose(model.density, theirs["density"], rtol=1e-8)
    for name in ("temperature", "t_rad", "dilution", "electron_density"):
        np.testing.assert_allclose(getattr(state, name), theirs[name], rtol=1e-4)


@pytest.mark.parametrize(
    ("name", "cells", "kept", "days", "solar_masses"),
    [
        ("example/tardis_example", 20, (11000, 20000), 13, None),
        ("kerzendorf2014/tardis_example", 20, (11000, 20000), 13, None),
        ("sn2019ewu/19ewu", 20, (18000, 25000), 3, None),
        ("sn1994i/22d", 38, (3100, 30097), 22.05, 0.8655),
        ("sn1994i/22d_he_10", 39, (3100, 30097), 22.05, 0.8655),
        ("boyle2017/helium_HM_19_dilute", 79, (9400, 30000), 19, 1.0505),
        ("standart/blondin_model_compare_ddc10", 114, (9000, 35000), 13, 1.4195),
        ("csvy/powerlaw_csvy", 5, (9000, 12000), 16, None),
        ("csvy/radiative_csvy", 2, (9000, 12000), 16, 0.1862),
        ("readers/tardis_configv1_artis_density", 69, (1259.4, 22984), 13, 1.0580),
        ("readers/tardis_configv1_artis_density_v_slice", 69, (9000, 20000), 13, 1.0580),
        ("readers/tardis_configv1_ascii_density_abund", 9, (11000, 20000), 13, 0.3461),
        ("readers/tardis_configv1_tardis_model_format", 9, (871.7, 1332.6), 13, None),
    ],
)
def test_published_configurations(shared, name, cells, kept, days, solar_masses):
    model = translate(shared / "samples/tardis" / f"{name}.yml")["model"].read()
    assert model.summary()["cells"] == cells
    assert np.array([model.r_min, model.r_max]) / (1e5 * days * DAY) == pytest.approx(
        kept, rel=1e-4
    )
    mass = model.summary()["mass"] / SOLAR_MASS
    assert solar_masses is None or mass == pytest.approx(solar_masses, rel=3e-4)
