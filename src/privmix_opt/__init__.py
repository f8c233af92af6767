"""Hiding a genetic marker in a mixture of DNA samples: leakage, bounds, searches and proofs.

The names in ``__all__`` are the public interface; the subpackages are not. Each name is loaded
on first use, so that importing the package costs nothing.

>>> import privmix_opt as pm
>>> round(pm.leakage([1, 1, 1, 2, 3, 4], 0.25), 10)
0.0942663435
"""

import lazy_loader

__version__ = "0.5.0"

# The public names are listed once, in __init__.pyi, where type checkers read them too.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
