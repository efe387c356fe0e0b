"""The steady state in the vector form, and what to say when there seem to be several.

To float64, a very slow mode looks like a second steady state. The jumps often decide which it is.
"""

from collections.abc import Callable
from typing import Any

import scipy.sparse

from ..._engine import LinearMap
from ..._spaces import Operator
from ..._support._inputs import Array
from .. import _rounding
from .._null_vector import WIDEST, SeveralError, drains, null_vector, require_memory
from ._doubling import Doubled

Jumps = tuple[list[Operator], list[tuple[Any, int]]]  # the collective ones, and the local ones


def _not_unique(reason: str) -> ValueError:
    return ValueError(
        f"the steady state is not unique: {reason}. Use evolve from your initial state"
    )


def _by_factor(doubled: Doubled, jumps: Jumps) -> list[list[Array]]:
    """The local jumps that are not zero, on each factor."""
    dense = [(scipy.sparse.csr_array(C).toarray(), on) for C, on in jumps[1]]
    return [[C for C, at in dense if at == on and C.any()] for on in range(len(doubled.sizes))]


def _diagnosis(doubled: Doubled, H: Operator, jumps: Jumps) -> Exception | None:
    """The error for a mode that seems steady, unless it can be believed."""
    local = _by_factor(doubled, jumps)
    factors = zip(doubled.single.factors, local, strict=True)
    if all(n == 0 or drains(own, m + 1) for (n, m), own in factors):
        return _rounding.lost("the steady state", "there is only one, but a mode decays too slowly")
    roots = [H._map.norm() ** 0.5, *(jump._map.norm() for jump in jumps[0])]
    roots = [root for root in roots + [abs(C).max() for own in local for C in own] if root]
    if roots and max(roots) > WIDEST**0.5 * min(roots):
        return _rounding.lost(
            "the steady state", "the rates differ too widely to tell a slow mode from a second one"
        )
    return None


def steady_state(
    L: LinearMap,
    bound: float,
    doubled: Doubled,
    H: Operator,
    jumps: Jumps | None,
    max_products: int,
    tick: Callable[[], object],
) -> tuple[Array, Array]:
    """`null_vector` of the generator L, which was made of H and, if they are known, `jumps`."""
    if jumps is not None:
        for (n, m), local in zip(doubled.single.factors, _by_factor(doubled, jumps), strict=True):
            if n > 1 and m > 0 and not local:
                raise _not_unique("an ensemble with no local jump conserves its total spin")
    require_memory(L.dim, L.dim * L.row_length())
    try:
        return null_vector(L.matrix(), doubled.identity.real.copy(), bound, max_products, tick)
    except SeveralError as several:
        if several.certainly:
            raise _not_unique("the equation conserves something") from None
        doubt = None if jumps is None else _diagnosis(doubled, H, jumps)
        raise doubt or _not_unique(
            "the equation conserves something, or changes it too slowly for float64 to show"
        ) from None
