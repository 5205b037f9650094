"""Monte Carlo spectra of stellar winds and supernova ejecta.

The public names load on first use, so that the command line starts quickly. They are listed once,
in __init__.pyi, where type checkers and editors find them too.
"""

import lazy_loader

__version__ = "0.1.0"

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
