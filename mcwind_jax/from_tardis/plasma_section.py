"""TARDIS's plasma options and convergence strategy, as one of our plasma modes."""

import math
from typing import Any

from mcwind_jax.errors import InputError
from mcwind_jax.from_tardis.omissions import Omissions
from mcwind_jax.model.ejecta.tardis_yaml import Section
from mcwind_jax.plasma.modes import LTE, DiluteLTE, FieldPlasma, Nebular

# In Å: what stands in for an open end of the luminosity's range.
_WIDEST_BAND = (1e-3, 1e12)
_USE_NLTE = "the stated ionization and excitation are used; plasma=nlte solves for all levels"


def translate_plasma(config: Section, omissions: Omissions) -> FieldPlasma:
    plasma = config.section("plasma")
    is_nebular = plasma.choice("ionization", ("lte", "nebular")) == "nebular"
    is_dilute = plasma.choice("excitation", ("lte", "dilute-lte")) == "dilute-lte"
    _name_nlte_options(plasma, omissions)
    has_helium_treatment = _has_helium_treatment(plasma, is_nebular, omissions)
    keys = {
        "charge_balance": "tardis",
        "electron_temperature_ratio": plasma.number("link_t_rad_t_electron", 0.9, minimum=1e-6),
        "dilute_line_field": _has_dilute_field(plasma, omissions),
        **_requested_luminosity(config.section("supernova")),
        **_convergence(config.section("montecarlo"), omissions),
    }
    if not is_nebular:
        omissions.has_no_effect(plasma, ("delta_treatment",), "the ionization is lte")
        return DiluteLTE(**keys) if is_dilute else LTE(**keys)
    return Nebular(
        excitation="dilute_lte" if is_dilute else "lte",
        delta=plasma.number("delta_treatment") if plasma.has("delta_treatment") else None,
        helium="recombination" if has_helium_treatment else "standard",
        **keys,
    )


def _has_dilute_field(plasma: Section, omissions: Omissions) -> bool:
    kind = plasma.choice("radiative_rates_type", ("dilute-blackbody", "blackbody", "detailed"))
    if kind == "detailed":
        omissions.cannot_follow(plasma, "radiative_rates_type", "dilute-blackbody is used")
    omissions.has_no_effect(plasma, ("w_epsilon",), "line intensities are not measured")
    return kind != "blackbody"


def _has_helium_treatment(plasma: Section, is_nebular: bool, omissions: Omissions) -> bool:
    treatment = plasma.text("helium_treatment", "none")
    is_supported = is_nebular and treatment == "recomb-nlte"
    if treatment != "none" and not is_supported:
        omissions.cannot_follow(
            plasma,
            "helium_treatment",
            "helium is treated as the other elements; recomb-nlte works with nebular ionization",
        )
    omissions.has_no_effect(plasma, ("heating_rate_data_file",), "nothing is heated by decay")
    return is_supported


def _name_nlte_options(plasma: Section, omissions: Omissions) -> None:
    nlte = plasma.section("nlte", required=False)
    continua = plasma.section("continuum_interaction", required=False)
    for section, keys in (
        (nlte, ("species", "coronal_approximation", "classical_nebular")),
        (continua, ("species", "enable_adiabatic_cooling", "enable_two_photon_decay")),
        (plasma, ("nlte_ionization_species", "nlte_excitation_species")),
    ):
        for key in keys:
            if section.value(key, None):
                omissions.cannot_follow(section, key, _USE_NLTE)
    omissions.has_no_effect(plasma, ("nlte_solver",), "no species is in NLTE")


def _requested_luminosity(supernova: Section) -> dict[str, Any]:
    start = supernova.quantity("luminosity_wavelength_start", "Angstrom", 0.0)
    end = supernova.quantity("luminosity_wavelength_end", "Angstrom", math.inf)
    band = (max(start, _WIDEST_BAND[0]), min(end, _WIDEST_BAND[1]))
    if band[0] >= band[1]:
        raise InputError(
            f"{supernova.where('luminosity_wavelength_start')} is not below "
            "luminosity_wavelength_end. Give the shorter wavelength as the start."
        )
    return {
        "requested_luminosity": supernova.positive("luminosity_requested", "erg/s"),
        "luminosity_band": None if band == _WIDEST_BAND else band,
    }


def _convergence(montecarlo: Section, omissions: Omissions) -> dict[str, Any]:
    strategy = montecarlo.section("convergence_strategy", required=False)
    if strategy.text("type", "damped") != "damped":
        omissions.cannot_follow(strategy, "type", "damped is used")
    stops = strategy.switch("stop_if_converged")
    reason = "the loop stops when changes are within the noise" if stops else "all iterations run"
    omissions.has_no_effect(strategy, ("threshold", "fraction", "hold_iterations"), reason)
    common = strategy.number("damping_constant", 1.0, minimum=0)

    def damping(quantity: str) -> float:
        if not strategy.has(quantity):
            return common
        # In TARDIS, a quantity with a section of its own has a default of its own.
        own = strategy.section(quantity)
        omissions.has_no_effect(own, ("threshold", "type"), reason)
        return own.number("damping_constant", 0.5, minimum=0)

    return {
        "damping": damping("t_rad"),
        "dilution_damping": damping("w"),
        "star_damping": damping("t_inner"),
        "star_exponent": strategy.number("t_inner_update_exponent", -0.5),
        "star_update_every": strategy.count("lock_t_inner_cycles", 1),
        "stop_when_converged": stops,
    }
