"""What every layer needs: argument checks, memory, threads, progress bars, files and vectors.

Higher layers may use each of these modules. None is imported here, because several of them
load SciPy, which the seven routines do without.
"""

__all__ = [
    "_blas",
    "_checks",
    "_errors",
    "_files",
    "_forks",
    "_inputs",
    "_interrupts",
    "_lazy",
    "_linalg",
    "_linux",
    "_matrices",
    "_memory",
    "_names",
    "_pickling",
    "_progress",
    "_threads",
    "_vectors",
]
