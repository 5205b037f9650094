"""Hydra configs, shipped in the wheel as mcwind_jax.conf."""
