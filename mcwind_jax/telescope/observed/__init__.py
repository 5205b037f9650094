"""Observed spectra: reading them, and setting a model against them."""
