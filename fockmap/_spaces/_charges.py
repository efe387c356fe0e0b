"""Check the charges that define a sector."""

import itertools
from collections.abc import Set
from typing import Any

from .._engine import MOST_CHARGE, Condition, Factors
from .._support._checks import brief, integer, integer_array


def per_level(factors: Factors, charges: Any, nested: bool) -> list[list[int]]:
    """The charge of each level of each factor. They come in a list of lists if `nested`."""
    if nested and (not hasattr(charges, "__len__") or len(charges) != len(factors)):
        raise ValueError(
            f"charges must have one list for each of the {len(factors)} factors, "
            f"not {brief(charges)}"
        )
    result = []
    for i, ((_, m), given) in enumerate(
        zip(factors, charges if nested else [charges], strict=True)
    ):
        name = f"charges[{i}]" if nested else "charges"
        own = integer_array(name, given)
        if own.shape != (m + 1,):
            raise ValueError(
                f"{name} must have one integer for each of {m + 1} levels, not shape {own.shape}"
            )
        result.append(own.tolist())
    return result


def _given_totals(total: Any) -> range | list[int]:
    if isinstance(total, range):
        return total if total.step > 0 else total[::-1]
    several = isinstance(total, list | tuple | Set) or getattr(total, "ndim", 0) == 1
    try:
        return [integer("total", one, None) for one in (total if several else [total])]
    except TypeError:
        raise TypeError(
            f"total must be an integer or a range or list of integers, not {brief(total)}"
        ) from None


def _possible(
    totals: range | list[int], least: int, most: int, period: int
) -> range | tuple[int, ...]:
    """The totals from least to most, or their residues: as a range wherever they form one."""
    if isinstance(totals, list):
        kept = {x % period for x in totals} if period else {x for x in totals if least <= x <= most}
        values = sorted(kept)
        steps = {b - a for a, b in itertools.pairwise(values)}
        if len(steps) > 1 or not values:
            return tuple(values)
        totals = range(values[0], values[-1] + 1, max(steps, default=1))
    start, step = totals.start, totals.step
    if period:
        count = len(totals[:period])
        start, step = start % period, step % period or period
        if count > 1 and (count * step > MOST_CHARGE or (step > 1 and count > 1 << 24)):
            raise OverflowError(f"total has too many residues for modulus={period}")
        totals = range(start, start + count * step, step)
    else:
        totals = totals[max(-((start - least) // step), 0) : max((most - start) // step + 1, 0)]
    return range(totals[0], totals[0] + 1) if len(totals) == 1 else totals


def condition(
    factors: Factors, charges: Any, total: Any, modulus: int | None, nested: bool
) -> tuple[Condition, str]:
    """A sector's condition, and the message in case no state meets it."""
    lists = per_level(factors, charges, nested)
    period = 0 if modulus is None else integer("modulus", modulus, 1, MOST_CHARGE)
    if period:
        lists = [[charge % period for charge in own] for own in lists]
    sized = [(n, own) for (n, _), own in zip(factors, lists, strict=True)]
    if sum(max(n, 1) * max(map(abs, own)) for n, own in sized) > MOST_CHARGE:
        raise OverflowError("charges are too large: a state's total must stay within 2^60")
    least, most = (sum(n * pick(own) for n, own in sized) for pick in (min, max))
    totals = _possible(_given_totals(total), least, most, period)
    hint = f" modulo {period}" if period else f"; totals lie between {least} and {most}"
    complaint = f"the sector is empty: no state has total={brief(total)}{hint}"
    if not totals:
        raise ValueError(complaint)
    return Condition(tuple(c for own in lists for c in own), totals, period), complaint


def together(*conditions: Condition) -> tuple[Condition, ...]:
    """Each once, in an order that does not depend on the given one."""

    def key(c: Condition) -> tuple[Any, ...]:
        ends = c.totals[0], c.totals[-1], len(c.totals)
        return c.modulus, c.charges, ends, c.totals if isinstance(c.totals, tuple) else ()

    return tuple(sorted(set(conditions), key=key))
