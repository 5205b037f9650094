"""Monte Carlo spectra of stellar winds and supernova ejecta."""
