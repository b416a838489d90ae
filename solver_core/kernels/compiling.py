"""How every kernel is compiled: once, cached on disk, without the GIL, and with IEEE division and sums."""

from collections.abc import Callable
from typing import Any

from numba import njit
from numba.extending import register_jitable

kernel: Callable[[Callable[..., Any]], Callable[..., Any]] = njit(cache=True, nogil=True, error_model="numpy")

# For functions that only kernels call. They need no wrapper for Python, which is much of the compile time.
inner: Callable[[Callable[..., Any]], Callable[..., Any]] = register_jitable(error_model="numpy")

# For the innermost of those: no call, and no counting of references. They must neither allocate nor return an array.
inlined: Callable[[Callable[..., Any]], Callable[..., Any]] = register_jitable(
    error_model="numpy", forceinline=True, _nrt=False
)
