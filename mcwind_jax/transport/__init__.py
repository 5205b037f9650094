"""The Monte Carlo kernel: JAX only, the same code on CPU and GPU."""
