"""The mathematics of mpmviz. Nothing here knows a file format or a view.

`__init__.pyi` lists all that `mpmviz` may import. Each name loads on first use, since numba takes a second that reading
a model or opening the page should not wait for.
"""

import lazy_loader

from solver_core.migrations import alias_moved_modules

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
alias_moved_modules()
