"""The Numba decorators, the cache of compiled kernels, its locks, and the threads."""
