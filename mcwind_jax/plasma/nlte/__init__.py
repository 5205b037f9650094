"""Statistical equilibrium (eq. 14) and thermal balance in the measured radiation field."""
