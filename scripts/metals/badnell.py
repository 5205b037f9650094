"""Total recombination coefficients at zero density, by the ion that is formed.

They are the fits of N. R. Badnell and the DR project (Strathclyde, release of May 2023). Ions with
one electron outside a closed shell have no dielectronic recombination in a wind, and no entry.
"""

import numpy as np

from metals.measured import by_ion

# Radiative: A in cm³/s, B, T₀, T₁, C and T₂.
_RADIATIVE = by_ion("""
C_II 2.067e-9 0.8012 0.1643 2.172e6 0.0427 6.341e4
C_III 1.12e-10 0.6737 111.5 5.938e6 0 0
N_II 2.41e-9 0.7948 0.1231 3.016e6 0.0774 1.016e5
N_III 7.923e-10 0.7768 3.75 3.468e6 0.0223 7.206e4
N_IV 1.533e-10 0.6682 182.3 7.751e6 0 0
O_II 2.096e-9 0.7668 0.1602 4.377e6 0.107 1.392e5
O_III 2.501e-9 0.7844 0.5235 4.47e6 0.0447 1.642e5
O_IV 3.955e-9 0.7813 0.6821 5.076e6 0 0
O_V 1.724e-10 0.6556 337.2 1.03e7 0 0
Si_II 1.964e-10 0.6287 7.712 2.951e7 0.1523 4.804e5
Si_III 6.739e-11 0.4931 216.6 4.491e7 0.1667 9.046e5
P_IV 1.128e-10 0.533 261.8 4.963e7 0.0994 1.244e6
S_II 2.478e-11 0.4642 329.4 2.166e7 0.3351 7.63e5
S_III 3.043e-10 0.6947 16.78 2.05e7 0.0795 6.868e4
S_IV 2.615e-10 0.6343 62.38 2.803e7 0.0773 1.059e6
S_V 1.588e-10 0.5584 335 5.188e7 0.0591 1.656e6
""")
# Dielectronic: terms c/E in cm³ K^1.5/s and K. Those past 5e5 K are left out.
_DIELECTRONIC = by_ion("""
C_II 3.489e-6/2660 2.222e-7/3756 1.954e-5/2.566e4 0.004212/1.4e5
C_III 4.673e-7/723.3 1.887e-5/2847 1.305e-5/1.054e4 0.003099/8.915e4 0.0003001/2.812e5
N_II 7.712e-8/71.13 4.839e-8/276.5 2.218e-6/1.439e4 0.001536/1.347e5 0.003647/2.496e5
N_III 3.386e-6/1406 3.036e-5/6965 5.945e-5/2.604e4 0.001195/1.304e5 0.006462/1.965e5
N_IV 2.04e-6/3084 6.986e-5/1.332e4 0.0003168/6.475e4 0.004353/1.181e5
O_II 1.627e-7/45.35 1.262e-7/284.7 6.663e-7/4166 3.925e-6/2.877e4 0.002406/1.953e5 0.001146/3.646e5
O_III 3.932e-7/150.9 2.523e-7/621.1 3.447e-5/1.562e4 0.005776/1.936e5 0.005101/4.7e5
O_IV 1.615e-5/756.9 9.299e-6/3659 0.000153/1.984e4 0.0006616/8.429e4 0.0108/2.294e5
O_V 2.389e-5/2.326e4 0.0001355/3.209e4 0.005885/1.316e5
Si_II 2.93e-6/116.2 2.803e-6/5721 9.023e-5/3.477e4 0.006909/1.176e5
Si_III 3.819e-6/3802 2.421e-5/1.28e4 0.0002283/5.953e4 0.008604/1.026e5
P_IV 2.722e-7/3732 7.538e-5/2.407e4 0.0001466/5.213e4 0.01402/1.247e5
S_II 3.04e-7/50.16 4.393e-7/326.6 1.609e-6/3102 4.98e-6/1.21e4 3.457e-5/4.969e4 0.008617/2.01e5
S_II 0.0009284/2.575e5
S_III 5.817e-7/362.8 1.391e-6/1058 1.123e-5/7160 0.0001521/3.26e4 0.001875/1.235e5 0.02097/2.07e5
S_IV 9.571e-6/1180 6.268e-5/6443 0.0003807/2.264e4 0.01874/1.53e5 0.005526/3.564e5
S_V 2.816e-6/7590 3.172e-5/1.558e4 0.0001832/4.013e4 0.00436/1.156e5 0.01618/1.601e5
""")


def dielectronic_terms(ion: str) -> np.ndarray:
    """Rows of c and E, each of which adds c T^−3/2 exp(−E/T)."""
    terms = [word.split("/") for row in _DIELECTRONIC.get(ion, ()) for word in row.split()]
    return np.array(terms, float).reshape(-1, 2)


def total_recombination(ion: str, temperature: np.ndarray) -> np.ndarray:
    a, b, t0, t1, c, t2 = map(float, _RADIATIVE[ion][0].split())
    b, low, high = (
        b + c * np.exp(-t2 / temperature),
        np.sqrt(temperature / t0),
        np.sqrt(temperature / t1),
    )
    radiative = a / (low * (1 + low) ** (1 - b) * (1 + high) ** (1 + b))
    strength, energy = dielectronic_terms(ion).T
    return radiative + np.exp(-energy / temperature[:, None]) @ strength / temperature**1.5
