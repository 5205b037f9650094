"""The spectra that TARDIS gives for the paper's supernova, and the comparison with them."""
