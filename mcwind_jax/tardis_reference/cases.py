"""Whether a run has the physics of a stored case. Its numbers decide, not its config's names."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from mcwind_jax.atomic.data import AtomicData
from mcwind_jax.constants import DAY, ELECTRON_VOLT
from mcwind_jax.plasma.diagnostics import departure_coefficients
from mcwind_jax.snapshot import Snapshot

_STAR_TEMPERATURE = 14734.431952604047
_TIME = 13 * DAY
_MASS_FRACTIONS = {"H": 0.89, "He": 0.11}
# In eV: the highest level of each ion, which has n = 5.
_HIGHEST_LEVEL = {"H_I": 13.0546, "He_I": 24.0459, "He_II": 52.2414}
_LEVELS_AND_LINES = (101, 315)
# Rounded inputs pass; 2e-4 in temperature is 0.1% in flux.
_TOLERANCE = 2e-4
# TARDIS stops its charge balance within 5% of the answer.
_ELECTRON_TOLERANCE = 0.05
_MOST_LOST = 1e-4


@dataclass(frozen=True)
class Case:
    name: str
    line_mode: str
    electron_scattering: bool
    packets: int


CASES = (
    Case("paper_scatter", "scatter", False, 20_000_000),
    Case("paper_downbranch", "downbranch", False, 20_000_000),
    Case("paper_macroatom", "macroatom", False, 20_000_000),
    Case("paper_macroatom_es", "macroatom", True, 5_000_000),
)


def matching_case(run: Snapshot) -> Case | None:
    """Any grid matches, since showing what a coarse one does is a use of the comparison."""
    switches = (run.transport.line_mode, run.transport.electron_scattering)
    for case in CASES:
        if (case.line_mode, case.electron_scattering) == switches and _same_processes(run):
            same = (
                _same_star(run) and _same_atoms(run.atoms) and _same_gas(run, stored_table("model"))
            )
            return case if same else None
    return None


def has_tardis_atoms(atoms: AtomicData) -> bool:
    """Whether the levels are split as in the stored runs, and not only end at the same n."""
    return (len(atoms.levels.ion), len(atoms.lines.lower)) == _LEVELS_AND_LINES


def stored_table(name: str) -> dict[str, np.ndarray]:
    header, *rows = Path(__file__).with_name(f"{name}.csv").read_text("ascii").splitlines()
    return dict(zip(header.split(","), np.loadtxt(rows, delimiter=",").T, strict=True))


def _close(
    ours: np.ndarray | float, theirs: np.ndarray | float, within: float = _TOLERANCE
) -> bool:
    return bool(np.allclose(ours, theirs, rtol=within, atol=0))


def _same_processes(run: Snapshot) -> bool:
    transport = run.transport
    dipole = transport.polarisation and transport.electron_scattering
    extra = transport.bound_free or transport.free_free or transport.collisions or dipole
    complete = run.tallies["endings"][3] <= _MOST_LOST * run.packets
    return bool(
        transport.lines and transport.relativity == "first_order" and complete and not extra
    )


def _same_star(run: Snapshot) -> bool:
    star = run.photosphere
    planck = star.table_frequency is None and star.band is None and not star.limb_darkening
    return planck and star.comoving and _close(star.temperature, _STAR_TEMPERATURE)


def _same_atoms(atoms: AtomicData) -> bool:
    highest = np.maximum.reduceat(atoms.levels.energy, atoms.ground_level) / ELECTRON_VOLT
    by_ion = dict(zip(atoms.ion_names, highest, strict=True))
    with_lines = {atoms.ion_names[ion] for ion in np.unique(atoms.line_ion)}
    return with_lines == _HIGHEST_LEVEL.keys() and all(
        abs(by_ion[ion] - energy) < 0.03 for ion, energy in _HIGHEST_LEVEL.items()
    )


def _same_gas(run: Snapshot, stored: dict[str, np.ndarray]) -> bool:
    model, state = run.model, run.state
    if model.mesh.dimension != 1 or model.mesh.count != len(stored["density"]):
        return False
    inner, outer = model.mesh.radial_bounds()
    edges = np.append(inner, outer[-1])
    stored_edges = np.append(stored["r_inner"], stored["r_outer"][-1])
    pairs = [
        (edges, stored_edges),
        (np.array([run.photosphere.radius, model.r_min, model.r_max]), stored_edges[[0, 0, -1]]),
        (model.velocities(np.outer(edges, [1, 0, 0]))[:, 0], stored_edges / _TIME),
        (model.density, stored["density"]),
        (1.0 if model.filling_factor is None else model.filling_factor, 1.0),
        (state.t_rad, stored["t_rad"]),
        *((model.mass_fractions.get(name, 0.0), share) for name, share in _MASS_FRACTIONS.items()),
    ]
    if run.transport.line_mode == "macroatom":
        if state.radiation is not None or not state.dilute_field:
            return False
        pairs.append((state.dilution, stored["dilution"]))
    return (
        all(_close(*pair) for pair in pairs)
        and _close(state.electron_density, stored["electron_density"], _ELECTRON_TOLERANCE)
        and _in_lte(run)
    )


def _in_lte(run: Snapshot) -> bool:
    """At the radiation temperature, as TARDIS takes it."""
    at_t_rad = replace(run.state, temperature=run.state.t_rad)
    cells = np.arange(run.model.mesh.count)
    ions = (run.atoms.ion_names.index(name) for name in _HIGHEST_LEVEL)
    return all(
        _close(departure_coefficients(at_t_rad, run.atoms, ion, cells), 1.0, 0.01) for ion in ions
    )
