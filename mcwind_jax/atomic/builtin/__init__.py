"""Atoms that are computed or quoted here, so that nothing has to be downloaded."""
