"""Rate coefficients of lines, collisions and continua, and Sobolev's escape probability.

The macro-atom and the NLTE solver share them. Each works on NumPy and JAX arrays alike: `which`
chooses transitions, by default all, and broadcasts against the temperature. So a temperature
[cells, 1] gives [cells, transitions].
"""
