"""Levels, lines and cross-sections: the built-in atoms and the readers."""
