"""Check the charges that define a sector."""

from typing import Any

from .._engine import MOST_CHARGE, Condition, Factors, Ordering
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


def ordering(
    factors: Factors, charges: Any, total: int | range, modulus: int | None, nested: bool
) -> Ordering:
    """The ordering of a sector, which must not be empty."""
    lists = per_level(factors, charges, nested)
    period = 0 if modulus is None else integer("modulus", modulus, 1, MOST_CHARGE)
    if period:
        lists = [[charge % period for charge in own] for own in lists]
    sized = [(n, own) for (n, _), own in zip(factors, lists, strict=True)]
    if sum(max(n, 1) * max(map(abs, own)) for n, own in sized) > MOST_CHARGE:
        raise OverflowError("charges are too large: a state's total must stay within 2^60")
    least, most = (sum(n * pick(own) for n, own in sized) for pick in (min, max))

    if isinstance(total, range):
        totals = total if total.step > 0 else total[::-1]
    else:
        try:
            totals = range(integer("total", total, None), integer("total", total, None) + 1)
        except TypeError:
            raise TypeError(f"total must be an integer or a range, not {brief(total)}") from None
    start, step = totals.start, totals.step
    if period:
        count = len(totals[:period])
        start, step = start % period, step % period or period
        if count * step > MOST_CHARGE or (step > 1 and count > 1 << 24):
            raise OverflowError(f"total has too many residues for modulus={period}")
        totals = range(start, start + count * step, step)
    else:
        totals = totals[max(-((start - least) // step), 0) : max((most - start) // step + 1, 0)]
    if totals:
        if len(totals) == 1:
            totals = range(totals[0], totals[0] + 1)
        condition = Condition(tuple(c for own in lists for c in own), totals, period)
        result = Ordering(factors, (condition,))
        if result.dim:
            return result
    hint = f" modulo {period}" if period else f"; totals lie between {least} and {most}"
    raise ValueError(f"the sector is empty: no state has total={brief(total)}{hint}")
