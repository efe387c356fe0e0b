"""The states that an equation can reach: which shapes, and which totals of its charges."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..._engine import (
    Charges,
    Condition,
    Evaluation,
    Ordering,
    Stack,
    conserves,
    every_shape,
    irrep_dim,
)
from ..._spaces import Operator
from ..._support._inputs import Array
from .._density import Basis, DensityMatrix, Product
from .._density._basis import all_states, require_states
from .._density._measuring import expression_on
from .._equation import Equation

_LISTED = 2e6  # states that are quicker to list and sift than to count in a sector
_MOST_CONDITIONS = 3


def bases_of(rho: DensityMatrix) -> list[Basis]:
    """The states of each of its forms, with no need for the tiles of a ket."""
    return [(x.built if isinstance(x, Product) else x).basis for _, x in rho._parts]


def _extremes(ordering: Ordering, charges: Array) -> tuple[int, int]:
    own = np.split(charges, ordering.starts[1:-1])
    sized = [(n, x) for (n, _), x in zip(ordering.factors, own, strict=True)]
    return sum(n * int(x.min()) for n, x in sized), sum(n * int(x.max()) for n, x in sized)


def _is_cap(condition: Condition, ordering: Ordering) -> bool:
    totals = condition.totals
    if condition.modulus:
        return False
    low, high = _extremes(ordering, condition.level_charges[:-1])
    own = np.split(condition.level_charges[:-1], ordering.starts[1:-1])
    step = int(np.gcd.reduce(np.concatenate([x - x[0] for x in own]))) or 1
    whole = len(totals) > (totals[-1] - totals[0]) // step
    return whole and (totals[0] <= low or totals[0] < high <= totals[-1])


def require_closed(equation: Equation) -> None:
    """A jump is projected on a cap. On any other sector, that would silently switch it off."""
    ordering = equation.space._states
    for condition in ordering.conditions:
        if _is_cap(condition, ordering):
            continue
        sector, charges = ordering.where((condition,)), condition.level_charges

        def leaves(jump: Any, condition: Condition = condition, charges: Array = charges) -> bool:
            matrix, own = jump[0], charges[ordering.starts[jump[1]] :]
            return bool(
                condition.reduced(own[matrix.row] - own[matrix.col])[matrix.data != 0].any()
            )

        for channel in equation.channels:
            lost = (not jump._expression.size for jump in channel.collective)
            kept = (conserves(jump._expression, sector) for jump in channel.collective)
            if any(lost) or not all(kept) or any(map(leaves, channel.local)):
                raise ValueError(
                    f"a jump leads out of {equation.space!r}, or is zero there; H must act in the "
                    "whole space, or in a sector that caps the charge, as with total=range(k + 1)"
                )


def require_kept(name: str, operator: Operator, equation: Equation) -> None:
    """H is not known outside its sector. Only beyond a cap may what lands there be dropped."""
    ordering = equation.space._states
    for condition in set(ordering.conditions) - set(operator.space._states.conditions):
        sector = ordering.where((condition,))
        if not _is_cap(condition, ordering) and not conserves(operator._expression, sector):
            raise ValueError(
                f"{name} leads out of {equation.space!r}, where H acts; give H in the whole space, "
                "since the solver finds conserved charges by itself"
            )


def _limits(
    ordering: Ordering, charges: Charges, shifts: Array, starts: Sequence[Basis]
) -> list[tuple[int, int, int]]:
    """(column, least total, most total) for each charge that the jumps move in one direction."""
    held = [charges.totals(basis.stack, basis.ascending) for basis in starts]
    totals, limits = np.vstack(held), []
    for column, modulus in enumerate(charges.moduli):
        if modulus and shifts[:, column].any():
            continue
        ends = (0, modulus - 1) if modulus else _extremes(ordering, charges.table[:, column])
        low = ends[0] if (shifts[:, column] < 0).any() else int(totals[:, column].min())
        high = ends[1] if (shifts[:, column] > 0).any() else int(totals[:, column].max())
        if (low, high) != ends:
            limits.append((column, low, high))
    return limits


def _count(stack: Stack, mixed: set[int]) -> float:
    """Roughly how many states there are, if those factors take every shape."""
    count = 1
    for on, (n, m) in enumerate(stack.factors):
        own = sum(irrep_dim(shape, m + 1) for shape in stack.shapes[on])
        entries = min(m * (m + 3) // 2, 40)
        count *= max(own, math.comb(n + entries, entries) >> (entries - m) if on in mixed else 0)
    return min(count, 10**30)


def reachable(
    equation: Equation, charges: Charges, shifts: Array, starts: Sequence[Basis]
) -> Basis:
    """`shifts` has what each jump adds to the charges. `starts` may be empty."""
    ordering = equation.space._states
    factors, conditions = ordering.factors, ordering.conditions
    stacks = [basis.stack for basis in starts] or [Stack.of(equation.space._ordering)]
    lists = zip(*(stack.shapes for stack in stacks), strict=True)
    shapes = [tuple(sorted(set().union(*own), reverse=True)) for own in lists]
    mixed = {on for channel in equation.channels for _, on in channel.local if factors[on][0] > 1}
    limits = _limits(ordering, charges, shifts, starts) if starts and len(charges) else []
    if not conditions and _count(Stack(factors, (), tuple(shapes)), mixed) > _LISTED:
        conditions = tuple(
            Condition(tuple(charges.table[:, column].tolist()), range(low, high + 1))
            for column, low, high in sorted(limits, key=lambda x: x[2] - x[1])
            if not charges.moduli[column]
        )[:_MOST_CONDITIONS]
    if not conditions:  # before the shapes are listed
        require_states(_count(Stack(factors, (), tuple(shapes)), mixed))
    every = every_shape(Ordering(factors, conditions)).shapes if mixed and conditions else None
    for on in mixed:
        shapes[on] = every[on] if every else every_shape(Ordering(factors[on : on + 1])).shapes[0]
    stack = Stack(factors, conditions, tuple(shapes))
    states = all_states(stack, 30)  # with room for the rows of G and of the jumps
    values = charges.totals(stack, states)
    kept = np.ones(len(states), bool)
    for column, low, high in limits:
        kept &= (low <= values[:, column]) & (values[:, column] <= high)
    if not kept.any():
        raise ValueError(f"the state has no part in {equation.space!r}, where H acts")
    return Basis(stack, charges, states[kept], values[kept])


def with_images(
    starts: list[Basis], operators: Sequence[Operator], equation: Equation
) -> list[Basis]:
    """Those states, and the ones of the equation's sector to which the operators take them."""
    found = list(starts)
    for basis in starts:
        stack = basis.stack.where(equation.space._states.conditions)
        states = basis.stack.positions(stack, basis.ascending)
        for operator in operators:
            adjoint = Evaluation(expression_on(operator, stack).adjoint, stack)
            if len(images := np.unique(adjoint.rows(states[states >= 0]).indices)):
                found.append(Basis.of(stack, Charges.none(stack), images))
    return found
