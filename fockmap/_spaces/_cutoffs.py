"""Watch the modes that a model truncates or caps, and warn where a state reaches their tops."""

from collections.abc import Mapping

import numpy as np

from .._engine import Condition, Expression, Polynomial
from .._support._errors import CutoffWarning, warn_the_caller
from ._operator import Operator
from ._space import Space

TOP_WEIGHT_LIMIT = 1e-4


def top_operators(space: Space) -> dict[str, Operator]:
    """For each of the space's cutoffs, the diagonal operator whose mean is the weight on its top.

    It counts the subsystems on a mode's top levels, or projects on the states that fill a cap. A
    cap is watched only in the sectors that impose it, and so not in their parent.
    """
    tops = {}
    for cutoff in space._cutoffs:
        if len(cutoff) == 2:
            name, levels = cutoff
            column = np.array(levels, np.int32)[:, None]
            tops[name] = Expression(Polynomial(column, column, np.ones(len(levels))))
        else:
            name, charges, most = cutoff
            if Condition(charges, range(most + 1)) in space._states.conditions:
                full = Expression.projector((Condition(charges, range(most, most + 1)),))
                tops[name] = Expression.product(1.0, (full,))
    return {name: Operator(space, top) for name, top in tops.items()}


def warn_of_cutoffs(weights: Mapping[str, float]) -> None:
    """Warn of each top weight that is too high, at the line where the user's code called ours."""
    for name, weight in weights.items():
        if weight > TOP_WEIGHT_LIMIT:
            message = (
                f"the cutoff {name} is too low: its top level holds a weight of {weight:.2g}, "
                f"above {TOP_WEIGHT_LIMIT:g}"
            )
            warn_the_caller(message, CutoffWarning)
