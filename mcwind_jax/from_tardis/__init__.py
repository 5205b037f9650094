"""Run a TARDIS configuration as it is."""
