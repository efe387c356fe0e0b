"""The exceptions and warnings that are fockmap's own."""

from ._names import public


@public()
class ConvergenceError(RuntimeError):
    """A solver could not reach its accuracy, so it returns nothing."""


@public()
class CutoffWarning(UserWarning):
    """A state has too much weight on the top level of a truncated mode."""
