"""What every layer needs: argument checks, memory, threads, progress bars, files and vectors.

Higher layers may use each of these modules. None is imported here, because `_inputs` and
`_vectors` load SciPy, which the seven routines do without.
"""

__all__ = [
    "_checks",
    "_errors",
    "_files",
    "_inputs",
    "_lazy",
    "_matrices",
    "_memory",
    "_names",
    "_progress",
    "_threads",
    "_vectors",
]
