"""The exceptions and warnings that are fockmap's own."""

from ._names import public


@public()
class ConvergenceError(RuntimeError):
    """A solver could not reach its accuracy, so it returned nothing.

    The message says what fell short. Where it names `tol` or `max_products`, a larger value of
    that argument may help.
    """


@public()
class CutoffWarning(UserWarning):
    """A result may be inaccurate, because a cavity or vibration has too few levels.

    A model keeps only the levels up to a cutoff, such as `photons`. Solvers give this warning if
    the probability of the highest level kept exceeds 1e-4. Raise the cutoff that it names, and
    compare the results. `warnings.simplefilter("error", fockmap.CutoffWarning)` makes it an error.
    """
