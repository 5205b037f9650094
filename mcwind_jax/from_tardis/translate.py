"""From a TARDIS configuration to the arguments of a Simulation."""

import logging
import os
from collections.abc import Collection
from dataclasses import dataclass
from pathlib import Path, PurePosixPath
from typing import Any

from mcwind_jax.atomic.data import AtomicData
from mcwind_jax.atomic.source import Atoms
from mcwind_jax.errors import InputError
from mcwind_jax.files.safe_yaml import read_yaml
from mcwind_jax.from_tardis.model_section import TardisModel
from mcwind_jax.from_tardis.omissions import Omissions
from mcwind_jax.from_tardis.plasma_section import translate_plasma
from mcwind_jax.from_tardis.settings import Tardis
from mcwind_jax.grid.settings import Direct
from mcwind_jax.model.ejecta.tardis_yaml import Section
from mcwind_jax.recording.settings import Spectrum
from mcwind_jax.star.settings import Star
from mcwind_jax.transport.settings import Transport

logger = logging.getLogger(__name__)

_DEFAULT_SEED = 23111963
_DOWNLOAD_FOLDER = "~/Downloads/tardis-data"


def translate(tardis: Tardis | Path | str, typed: Collection[str] = ()) -> dict[str, Any]:
    """`Simulation(**translate(path))` runs the file. `typed` names keys that will be replaced."""
    if not isinstance(tardis, Tardis):
        tardis = Tardis(config=Path(tardis))
    if tardis.config is None:
        raise InputError("tardis.config needs a value. Give it as tardis.config=my_model.yml.")
    config, omissions = Section(read_yaml(tardis.config), tardis.config), Omissions()
    config.choice("tardis_config_version", ("v1.0",))
    arguments = {
        "model": _model(config),
        "star": _star(config, typed),
        "atomic": _atoms(config, typed),
        "grid": Direct(),
        "plasma": translate_plasma(config, omissions),
        "transport": _transport(config, omissions),
        "spectrum": _spectrum(config, omissions),
        **_counts(config.section("montecarlo")),
    }
    _name_machinery(config, omissions)
    omissions.report(config, refuse=tardis.unsupported == "refuse")
    return arguments


def _model(config: Section) -> TardisModel:
    # The model reads and checks these itself.
    config.has("model")
    config.has("csvy_model")
    config.section("plasma").has("initial_t_rad")
    config.section("supernova").positive("time_explosion", "s")
    return TardisModel(path=config.path)


def _star(config: Section, typed: Collection[str]) -> Star:
    temperature = config.section("plasma").unless_negative("initial_t_inner", "K")
    luminosity = config.section("supernova").positive("luminosity_requested", "erg/s")
    if "star.temperature" in typed or "star.luminosity" in typed:
        return Star(frame="comoving")
    if temperature:
        return Star(temperature=temperature, frame="comoving")
    return Star(luminosity=luminosity, frame="comoving")


@dataclass(frozen=True, kw_only=True)
class _AbsentAtoms(Atoms):
    """Fails only when the data are needed, so that the model can still be looked at."""

    complaint: str = ""

    def load(self, *arguments: object, **keys: object) -> AtomicData:
        raise InputError(self.complaint)


def _atoms(config: Section, typed: Collection[str]) -> Atoms:
    stated = config.text("atom_data")
    if "atomic.path" in typed:
        return Atoms()
    # A shared configuration often holds its author's path, or the address of a download.
    name = PurePosixPath(stated.partition("?")[0]).name
    folders = (config.path.parent, Path(_DOWNLOAD_FOLDER).expanduser())
    for path in (config.file("atom_data"), *(folder / name for folder in folders if name)):
        if os.path.exists(path):  # noqa: PTH110 (Path.exists raises in a folder that is closed)
            if path != config.file("atom_data"):
                logger.info(f"atom_data: {stated} is not here, so {path} is used.")
            return Atoms(path=path)
    logger.warning(f"atom_data: {stated} is not here, so a run needs atomic.path.")
    return _AbsentAtoms(
        complaint=f"{config.where('atom_data')}: {stated} was not found, and nothing is "
        f"downloaded. Put {name} beside the configuration, or give atomic.path=FILE "
        "(atomic.path=null for the built-in atoms)."
    )


def _transport(config: Section, omissions: Omissions) -> Transport:
    plasma, montecarlo = config.section("plasma"), config.section("montecarlo")
    if montecarlo.switch("enable_nonhomologous_expansion"):
        omissions.cannot_follow(montecarlo, "enable_nonhomologous_expansion", "v = r/t is used")
    return Transport(
        line_mode=plasma.choice("line_interaction_type", ("scatter", "downbranch", "macroatom")),
        lines=not plasma.switch("disable_line_scattering"),
        electron_scattering=not plasma.switch("disable_electron_scattering"),
        relativity="full" if montecarlo.switch("enable_full_relativity") else "first_order",
    )


def _spectrum(config: Section, omissions: Omissions) -> Spectrum:
    spectrum, montecarlo = config.section("spectrum"), config.section("montecarlo")
    reason = "the spectrum is made of real packets (observers=[...] gives a smoother one)"
    omissions.has_no_effect(spectrum, ("method", "integrated", "virtual"), reason)
    omissions.has_no_effect(montecarlo, ("virtual_spectrum_spawn_range",), reason)
    if montecarlo.value("no_of_virtual_packets", 0):
        omissions.has_no_effect(montecarlo, ("no_of_virtual_packets",), reason)
    start, stop = spectrum.positive("start", "Angstrom"), spectrum.positive("stop", "Angstrom")
    if start >= stop:
        raise InputError(f"{spectrum.where('start')} is not below stop. Give the shorter first.")
    logger.info("The spectrum's bins are equal in log wavelength; TARDIS's are equal in frequency.")
    return Spectrum(min=start, max=stop, bins=spectrum.count("num"))


def _counts(montecarlo: Section) -> dict[str, int]:
    packets = montecarlo.count("no_of_packets")
    last_packets = montecarlo.count("last_no_of_packets", -1, minimum=-float("inf"))
    return {
        "packets": packets if last_packets < 0 else last_packets,
        "iteration_packets": packets,
        # TARDIS counts the last pass as an iteration.
        "iterations": montecarlo.count("iterations") - 1,
        "seed": montecarlo.count("seed", _DEFAULT_SEED, minimum=0),
    }


def _name_machinery(config: Section, omissions: Omissions) -> None:
    montecarlo, reason = config.section("montecarlo"), "they do not change the result"
    keys = ("nthreads", "tracking", "debug_packets", "logger_buffer")
    omissions.has_no_effect(montecarlo, keys, reason)
    omissions.has_no_effect(config.section("supernova"), ("distance",), reason)
    omissions.has_no_effect(config, ("debug",), reason)
