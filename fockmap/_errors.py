"""The exceptions and warnings that are fockmap's own."""


class ConvergenceError(RuntimeError):
    """A solver could not reach its accuracy, so it returns nothing."""


class CutoffWarning(UserWarning):
    """A state has too much weight on the top level of a truncated mode."""
