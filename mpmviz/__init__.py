"""Distributions of Markov population models through time, with a guaranteed error bound.

`__init__.pyi` lists the public names. Each loads on first use, so that `import mpmviz` loads no large library.
"""

import lazy_loader

from mpmviz.version import __version__ as __version__

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
