"""TARDIS's spectra of the paper's supernova (section 7), and a run's agreement with them."""
