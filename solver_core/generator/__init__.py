"""Q(t) on a working set, and the kernels that apply it."""
