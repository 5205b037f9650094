"""Statistical equilibrium and thermal balance in the measured radiation field."""
