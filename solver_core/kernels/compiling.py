"""How every kernel is compiled: once, cached on disk, without the GIL, and with IEEE division and sums."""

from collections.abc import Callable
from typing import Any

from numba import njit
from numba.extending import register_jitable

_Decorator = Callable[[Callable[..., Any]], Callable[..., Any]]

kernel: _Decorator = njit(cache=True, nogil=True, error_model="numpy")

# The rest are for functions that only kernels call. They need no wrapper for Python, which saves compile time.
allocating: _Decorator = register_jitable(error_model="numpy")
# These count no references, so they must neither make an array nor return one.
inner: _Decorator = register_jitable(error_model="numpy", _nrt=False)
inlined: _Decorator = register_jitable(error_model="numpy", _nrt=False, forceinline=True)
