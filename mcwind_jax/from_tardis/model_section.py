"""The model that a TARDIS configuration describes."""

import logging
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from mcwind_jax.errors import InputError
from mcwind_jax.files.safe_yaml import read_yaml
from mcwind_jax.model.ejecta.composition import Composition
from mcwind_jax.model.ejecta.ejecta import Ejecta, check_time
from mcwind_jax.model.ejecta.tardis_laws import density_law, equal_shells, uniform_fractions
from mcwind_jax.model.ejecta.tardis_yaml import Section
from mcwind_jax.model.model import Model
from mcwind_jax.model.readers import tardis_tables
from mcwind_jax.model.readers.artis import read_artis
from mcwind_jax.model.readers.tardis_csvy import read_csvy
from mcwind_jax.model.settings import ModelSource
from mcwind_jax.parameters import parameter

logger = logging.getLogger(__name__)


@dataclass(frozen=True, kw_only=True)
class TardisModel(ModelSource):
    """The shells, composition, boundaries and starting field of a TARDIS configuration."""

    path: Path = parameter(None, "The TARDIS configuration.")
    time: float | None = parameter(
        None, "Time since explosion; by default the configuration's.", unit="s", above=0
    )

    def read(self) -> Model:
        config = Section(read_yaml(self.path), self.path)
        supernova = config.section("supernova")
        time = self.time or supernova.quantity("time_explosion", "s")
        check_time(time, "model.time" if self.time else supernova.where("time_explosion"))
        if config.has("csvy_model") == config.has("model"):
            raise InputError(f"{self.path}: give either model or csvy_model, and not both.")
        if config.has("csvy_model"):
            ejecta = _without_temperature(read_csvy(config.file("csvy_model"), time))
        else:
            ejecta = _from_keys(config.section("model"), time)
        ejecta = _with_initial_t_rad(ejecta, config.section("plasma"))
        return ejecta.stretched_to_boundaries().at(time)


def _without_temperature(ejecta: Ejecta) -> Ejecta:
    if ejecta.temperature is not None:
        logger.info(f"{ejecta.source}: as in TARDIS, the column t_electron is not used.")
    return replace(ejecta, temperature=None)


def _with_initial_t_rad(ejecta: Ejecta, plasma: Section) -> Ejecta:
    t_rad = plasma.unless_negative("initial_t_rad", "K")
    if not t_rad:
        return ejecta
    if ejecta.t_rad is not None:
        logger.info(f"{plasma.where('initial_t_rad')} yields to the model's own, as in TARDIS.")
        return ejecta
    return replace(ejecta, t_rad=np.full(len(ejecta.density), t_rad))


def _from_keys(model: Section, time: float) -> Ejecta:
    structure = model.section("structure")
    if structure.choice("type", ("specific", "file")) == "specific":
        edges = equal_shells(structure.section("velocity"))
        density = density_law(structure.section("density"), edges, time)
        ejecta = Ejecta(source=str(model.path), speeds=(edges,), time=time, density=density)
    else:
        read = _STRUCTURE_READERS[structure.choice("filetype", _STRUCTURE_READERS)]
        ejecta = read(structure.file("filename"))
    ejecta = replace(
        ejecta,
        composition=_composition(model.section("abundances"), len(ejecta.density)),
        v_min=structure.unless_negative("v_inner_boundary", "cm/s"),
        v_max=structure.unless_negative("v_outer_boundary", "cm/s"),
    )
    if unknown := model.unknown_keys():
        raise InputError(f"{model.path}: TARDIS has no key {', '.join(unknown)}. Remove it.")
    return ejecta


def _composition(abundances: Section, shells: int) -> Composition:
    time = abundances.quantity("model_isotope_time_0", "s", 0.0)
    if abundances.choice("type", ("uniform", "file")) == "uniform":
        return Composition(uniform_fractions(abundances, shells), time)
    kind = abundances.choice(
        "filetype", ("simple_ascii", "artis", "custom_composition", "cmfgen_model")
    )
    path = abundances.file("filename")
    if kind != "cmfgen_model":
        return Composition(tardis_tables.read_abundances(path, shells), time)
    table = tardis_tables.read_cmfgen_table(path)
    if len(table.density) != shells:
        raise InputError(
            f"{path} has {len(table.density)} shells, but the model has {shells}. Make them agree."
        )
    return replace(table.composition, time=time)


def _artis_structure(path: Path) -> Ejecta:
    ejecta = read_artis(path)
    if len(ejecta.speeds) > 1 or len(ejecta.density) < 2:
        raise InputError(
            f"{path}: TARDIS reads only 1D ARTIS models of two or more cells. "
            "Run this one with model=file."
        )
    logger.info(f"{path}: as in TARDIS, its first cell and its isotope columns are not used.")
    return Ejecta(
        source=ejecta.source,
        speeds=(ejecta.speeds[0][1:],),
        time=ejecta.time,
        density=ejecta.density[1:],
    )


def _cmfgen_structure(path: Path) -> Ejecta:
    ejecta = tardis_tables.read_cmfgen_table(path)
    logger.warning(
        f"{path}: its electron densities are thinned with the gas as it expands; TARDIS keeps them "
        "as they are. Its temperatures are the starting T_rad, as in TARDIS."
    )
    return replace(ejecta, t_rad=ejecta.temperature, temperature=None)


_STRUCTURE_READERS = {
    "simple_ascii": tardis_tables.read_simple_density,
    "artis": _artis_structure,
    "cmfgen_model": _cmfgen_structure,
}
