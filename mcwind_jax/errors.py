"""The errors that a user can put right."""


class InputError(ValueError):
    """Bad input. The message names the file, row or key, and the remedy."""


class RunError(RuntimeError):
    """A run cannot go on for an outside reason, such as a full disk or a folder in use."""
