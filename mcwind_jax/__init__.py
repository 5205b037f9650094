"""Monte Carlo spectra of stellar winds and supernova ejecta."""

__version__ = "0.1.0"
