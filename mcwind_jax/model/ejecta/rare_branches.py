"""The decay branches that NUBASE2020 (Kondev et al. 2021) gives with a power of ten.

mendeleev 1.3 holds them without it: 5.44% of fission for ²³⁸U, where NUBASE has 5.44e-5%.
"""

from mcwind_jax.elements import atomic_number

_PERCENT = {
    "B-A": "Na30 5.5e-5",
    "B+A": "Mn48 0.0006, Rb76 3.8e-7, Hg181 9e-6",
    "B-": "Mn54 9.3e-5, Po215 0.00023, Es254 0.000174",
    "B+p": "Sr76 0.0034, Pm132 5e-5, Hg183 0.00026",
    "A": """
        I113 3.31e-5, I114 7.7e-9, Pm145 2.8e-7, Eu148 9.4e-7, Gd149 0.00043, Gd151 1.1e-6,
        Er156 1.2e-5, Tm157 0.00075, Pt186 0.00014, Pt188 2.6e-5, Hg188 3.7e-5, Pb194 7.3e-6,
        Pb210 1.9e-6, Bi210 0.000132, Am236 0.004, Am238 0.0001, Am240 0.00019, Cm239 0.0062""",
    "SF": """
        Th232 1.1e-9, U232 2.7e-12, U234 1.64e-9, U235 7e-9, U236 9.4e-8, U238 5.44e-5,
        Pu236 1.9e-7, Pu238 1.9e-7, Pu239 3.1e-10, Pu240 5.796e-6, Pu242 0.000551,
        Am241 3.6e-10, Am243 3.7e-9, Cm240 3.9e-6, Cm242 6.2e-6, Cm243 5.3e-9, Cm244 0.000137,
        Cm245 6.1e-7, Bk249 4.7e-8, Cf246 0.00024, Cf249 5e-7, Es253 8.7e-6, Fm255 2.4e-5""",
}


def rare_branches() -> dict[tuple[int, int, str], float]:
    """In per cent, by protons, nucleons and mode."""
    branches = {}
    for mode, entries in _PERCENT.items():
        for nuclide, percent in map(str.split, entries.split(",")):
            symbol = nuclide.rstrip("0123456789")
            branches[atomic_number(symbol), int(nuclide[len(symbol) :]), mode] = float(percent)
    return branches
