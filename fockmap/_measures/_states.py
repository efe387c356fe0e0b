"""A user's vector or density matrix as forms, and an operator's action beyond their sector."""

from typing import Any

import numpy as np

from .._engine import Expression, Ordering, indices, reached
from .._open._density import DensityMatrix, Ket, Product, Tiled, require_state
from .._open._density._measuring import expression_on
from .._open._density._reducing import Form, reduced
from .._spaces import Operator, Space
from .._support import _memory
from .._support._checks import brief
from .._support._inputs import Array, vector
from .._support._threads import run_chunks


def as_space(value: object) -> Space:
    if not isinstance(value, Space):
        raise TypeError(f"space must be a fockmap space or sector, not {brief(value)}")
    return value


def as_state(space: Space, state: Any) -> DensityMatrix:
    """With trace 1. A vector is normalised."""
    if isinstance(state, DensityMatrix):
        return require_state("state", state, space)
    psi = vector("state", state, space.dim)
    if not psi.any():
        raise ValueError("state must not be zero")
    return DensityMatrix.pure(space, psi)


def built(form: Form) -> Ket | Tiled:
    return form.built if isinstance(form, Product) else form


def one_factor(form: Form, on: int, n: int) -> Form:
    """The state of all n subsystems of one factor. A product is then one of single subsystems."""
    form = reduced(form, on, n)
    if isinstance(form, Product) and form.singles[0].kind == "whole":
        if not form.ordering.conditions:
            return Ket(form.ordering, form.singles[0].values, form.dephasing)
        return form.built
    return form


def acting(operator: Operator, ordering: Ordering) -> tuple[Expression, Ordering]:
    """What the operator does to those states, and an ordering that holds them and their images."""
    own = operator.space._states.conditions
    wide = reached(ordering, expression_on(operator, ordering.where(own)), own)
    return expression_on(operator, wide), wide


def embedded(ket: Ket, wide: Ordering, dtype: Any, vectors: int) -> Array:
    """A plain ket in a wider ordering, if there is room for so many vectors. It may be no copy."""
    kind = np.result_type(dtype, ket.psi)
    _memory.require(
        vectors * wide.dim * kind.itemsize, f"{vectors} vectors of {wide.dim:,} entries"
    )
    if wide == ket.ordering:
        return ket.psi.astype(kind, copy=False)
    psi = np.zeros(wide.dim, kind)

    def copy(a: int, b: int) -> None:
        psi[ket.ordering.positions(wide, indices(range(a, b)))] = ket.psi[a:b]

    run_chunks(copy, len(ket.psi), ket.ordering.chunk)
    return psi
