"""He I in LS terms: measured energies, and quantum-defect orbitals for what is not quoted."""

import numpy as np

from mcwind_jax.atomic.builtin import orbitals
from mcwind_jax.atomic.builtin.collision_strengths import helium_collisions
from mcwind_jax.atomic.builtin.hydrogenic import PHOTON_NODES
from mcwind_jax.atomic.ion import Ion, Tabulation, decay_per_gf
from mcwind_jax.atomic.rydberg import rydberg_energy
from mcwind_jax.constants import C_LIGHT, ELECTRON_VOLT, H_PLANCK

_WAVENUMBER = H_PLANCK * C_LIGHT
_RYDBERG = rydberg_energy(2)
_LIMIT = 198310.666 * _WAVENUMBER

# Term energies in 1/cm by multiplicity and l, up to n = 4 (NIST ASD, weighted over J).
_MEASURED = {
    (1, 0): (166277.44, 184864.83, 190940.23),
    (3, 0): (159855.97, 183236.79, 190298.11),
    (1, 1): (171134.90, 186209.36, 191492.71),
    (3, 1): (169086.91, 185564.60, 191217.06),
    (1, 2): (186104.97, 191446.46),
    (3, 2): (186101.56, 191444.49),
}
_CORE_POLARISABILITY = 9 / 32

# f of 1¹S – n¹P from n = 2 (Wiese & Fuhr 2009, JPCRD 38, 565). The ground term has two
# equivalent electrons, so one orbital cannot stand for it.
_RESONANCE_F = (0.2762, 0.0735, 0.0299, 0.0150, 0.00863)

# Decays to the ground term in 1/s, by multiplicity and l at n = 2: the magnetic dipole of 2³S,
# the intercombination line of 2³P₁ (a third of its term), and the two photons of 2¹S, which
# leave as one (Łach & Pachucki 2001, Phys. Rev. A 64, 042510; Drake 1986, ibid. 34, 2871).
_SLOW_DECAYS = {(3, 0): 1.272e-4, (3, 1): 177.6 / 3, (1, 0): 50.94}

# Terms with l ≥ 3 are degenerate to 1 cm⁻¹ and mixed by collisions: each n and spin is one level.
_MERGED_L = 3
# S and P terms above this have hydrogen's cross-sections, as D and higher terms do.
_DEFECT_MAX_N = 10
_KINETIC_NODES = np.append(0, np.geomspace(0.002, 2, 24))


def neutral_helium(max_n: int, max_l: int | None = None) -> Ion:
    terms = [(1, 0, 1)] + [
        (n, ell, multiplicity)
        for n in range(2, max_n + 1)
        for ell in range(n if max_l is None else min(n, max_l + 1))
        for multiplicity in (3, 1)
    ]
    groups = [(n, min(ell, _MERGED_L), multiplicity) for n, ell, multiplicity in terms]
    levels = list(dict.fromkeys(groups))
    member = np.eye(len(levels))[[levels.index(group) for group in groups]]
    n, ell, multiplicity = np.array(terms).T
    defect = np.array([_quantum_defect(*term) for term in terms])
    term_weight = multiplicity * (2.0 * ell + 1)
    weight = term_weight @ member
    share = member.T * term_weight / weight[:, None]
    energy = share @ (_LIMIT - _RYDBERG / (n - defect) ** 2)
    energy[0] = 0.0

    f = orbitals.oscillator_strengths(n, ell, defect) * (multiplicity[:, None] == multiplicity)
    is_resonance = (ell == 1) & (multiplicity == 1)
    f[0, is_resonance] = _resonance_strengths(n[is_resonance] - defect[is_resonance])
    f = share @ f @ member
    np.fill_diagonal(f, 0.0)
    for (spin, orbit), rate in _SLOW_DECAYS.items() if max_n > 1 else ():
        level = levels.index((2, orbit, spin))
        f[0, level] = weight[level] * rate / decay_per_gf(energy[level] / H_PLANCK)
    lower, upper = np.nonzero(f)

    return Ion(
        atomic_number=2,
        charge=0,
        ionisation_energy=_LIMIT,
        energy=energy,
        weight=weight,
        lower=lower,
        upper=upper,
        frequency=(energy[upper] - energy[lower]) / H_PLANCK,
        f_lu=f[lower, upper],
        cross_sections=_cross_sections(np.array(levels), _LIMIT - energy),
        two_photon=np.array([level == (2, 0, 1) for level in levels]),
        collisions=helium_collisions([f"{n}{'¹ ³'[s - 1]}{'SPDF'[ell]}" for n, ell, s in levels]),
    )


def _measured_defects(multiplicity: int, ell: int) -> tuple[np.ndarray, np.ndarray]:
    """The energy of a series' measured terms in Rydberg from the limit, and their defects."""
    energy = (np.array(_MEASURED[multiplicity, ell]) * _WAVENUMBER - _LIMIT) / _RYDBERG
    return energy, np.arange(5 - len(energy), 5) - (-energy) ** -0.5


def _ritz_series(multiplicity: int, ell: int) -> np.ndarray:
    """The defect as a polynomial in the energy, through the measured terms."""
    energy, defect = _measured_defects(multiplicity, ell)
    return np.linalg.solve(np.vander(energy), defect)


def _quantum_defect(n: int, ell: int, multiplicity: int) -> float:
    if n == 1:
        return 1 - (_RYDBERG / _LIMIT) ** 0.5
    if (multiplicity, ell) not in _MEASURED:
        # The electron stays outside the He⁺ core and only polarises it (Waller 1926).
        product = (ell - 0.5) * ell * (ell + 0.5) * (ell + 1) * (ell + 1.5)
        return _CORE_POLARISABILITY * (3 - ell * (ell + 1) / n**2) / (4 * product)
    series, defect = _ritz_series(multiplicity, ell), 0.0
    for _ in range(6):
        defect = float(np.polyval(series, -1 / (n - defect) ** 2))
    return defect


def _resonance_strengths(effective_n: np.ndarray) -> np.ndarray:
    """The quoted values, continued as f ∝ n⁻³."""
    quoted = np.array(_RESONANCE_F[: len(effective_n)])
    last = slice(len(quoted) - 1, len(quoted))
    return np.append(quoted, quoted[last] * (effective_n[last] / effective_n[len(quoted) :]) ** 3)


def _cross_sections(levels: np.ndarray, binding: np.ndarray) -> dict[int, Tabulation]:
    """`levels` has a row of n, l and multiplicity for each."""
    n, ell, multiplicity = levels.T
    tables = {0: _ground_cross_section()}
    for spin in (1, 3) if n.max() > 1 else ():
        chosen = np.flatnonzero((multiplicity == spin) & (ell < 2) & (n > 1) & (n <= _DEFECT_MAX_N))
        defect = n[chosen] - np.sqrt(_RYDBERG / binding[chosen])
        # The phase shift continues the defect of the series past its limit (Seaton 1958).
        free_defect = np.array([[_ritz_series(spin, orbit)[-1]] for orbit in range(3)])
        sections = orbitals.defect_cross_sections(
            n[chosen], ell[chosen], defect, free_defect, _KINETIC_NODES
        )
        for level, section in zip(chosen.tolist(), sections, strict=True):
            tables[level] = Tabulation(
                (binding[level] + _KINETIC_NODES * _RYDBERG) / H_PLANCK, section
            )
    for shell in range(3, n.max() + 1):
        hydrogen = orbitals.hydrogen_cross_sections(shell, PHOTON_NODES)
        for level in set(np.flatnonzero(n == shell).tolist()) - set(tables):
            orbits = np.arange(ell[level], shell if ell[level] == _MERGED_L else ell[level] + 1)
            section = np.average(hydrogen[orbits], axis=0, weights=2 * orbits + 1)
            tables[level] = Tabulation(PHOTON_NODES * binding[level] / H_PLANCK, section)
    return tables


def _ground_cross_section() -> Tabulation:
    """The fit of Verner et al. 1996, ApJ 465, 487."""
    photon = PHOTON_NODES * _LIMIT
    x = photon / (13.61 * ELECTRON_VOLT) - 0.4434
    y, power = np.hypot(x, 2.136), 3.188
    shape = ((x - 1) ** 2 + 2.039**2) * y ** (power / 2 - 5.5) * (1 + np.sqrt(y / 1.469)) ** -power
    return Tabulation(photon / H_PLANCK, 949.2e-18 * shape)
