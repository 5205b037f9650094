"""One module for each format of atomic data."""
