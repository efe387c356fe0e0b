"""Hamiltonians of the form H0 + f(t) H1 + ..., given as in QuTiP."""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np

from .._spaces import Operator, as_operator, common_space
from .._support._checks import brief
from .._support._inputs import Array
from ._coefficients import Coefficient, checked, coefficient, is_coefficient
from ._pieces import Scan

_ROUNDING, _SAME = 1e-14, 1e-12  # of a function, and between two, relative to their peaks


class Driven:
    """`operators[0]` is constant, and each later one has a function of time or its samples."""

    def __init__(self, H: Any) -> None:
        constant: list[Operator] = []
        varying: list[Operator] = []
        self.functions: list[Any] = []
        self._names: list[str] = []
        if not isinstance(H, list | tuple):
            constant.append(as_operator("H", H))
        for i, term in enumerate(H if isinstance(H, list | tuple) else []):
            if isinstance(term, Operator):
                constant.append(term)
            elif isinstance(term, list | tuple) and len(term) == 2 and is_coefficient(term[1]):
                varying.append(as_operator(f"H[{i}][0]", term[0]))
                self._names.append(f"the coefficient of H[{i}]")
                self.functions.append(checked(self._names[-1], term[1]))
            else:
                raise TypeError(
                    f"H[{i}] must be an Operator or a pair (Operator, function of t or samples), "
                    f"not {brief(term)}"
                )
        if not (everything := constant + varying):
            raise ValueError("H must have at least one term")
        self.space = common_space(*(operator.space for operator in everything))
        self.operators: list[Operator] = [
            functools.reduce(Operator.__add__, constant) if constant else varying[0]._scaled(0.0),
            *varying,
        ]

    def listed(self) -> Any:
        """The terms in the form that users write: an Operator, or [H0, (H1, f), ...]."""
        varying = list(zip(self.operators[1:], self.functions, strict=True))
        return [self.operators[0], *varying] if varying else self.operators[0]

    def coefficients(self, times: Array) -> list[Coefficient]:
        return [
            coefficient(*named, times) for named in zip(self._names, self.functions, strict=True)
        ]

    def require_hermitian(
        self, scan: Scan, is_hermitian: Callable[[Operator], bool], advice: str = ""
    ) -> None:
        """Refuse an H that is not Hermitian at some time of a scan that starts with its functions.

        H is a sum of operators times real functions. Those that are Hermitian by themselves drop
        out, whatever their size. The rest are gathered by linearly independent functions, and each
        such sum must be Hermitian. So no term is ever compared with an unrelated one.
        """
        parts: list[tuple[Operator, Array]] = []
        for operator, values in zip(self.operators, scan.values.T, strict=False):
            peak = float(f"{np.abs(values).max() or 1:.6g}")  # the same for f and a rounded copy
            for unit, function in ((1, values.real / peak), (1j, values.imag / peak)):
                if np.abs(function).max() > _ROUNDING and not is_hermitian(
                    operator if unit == 1 else operator * unit
                ):
                    parts.append((operator * (unit * peak), function))
        sums, rows = _gathered(parts)
        if all(map(is_hermitian, sums)):
            return

        def fails(row: int) -> bool:
            terms = [operator * function[row] for operator, function in parts]
            return not is_hermitian(functools.reduce(Operator.__add__, terms))

        when = scan.times[next(filter(fails, rows), rows[0])]
        raise ValueError(f"H must be Hermitian, but is not at t={when:g}{advice}")


def _gathered(parts: list[tuple[Operator, Array]]) -> tuple[list[Operator], list[int]]:
    """The operator of each independent function, and a sample that tells it from those before."""
    basis: list[Array] = []
    sums: list[Operator] = []
    rows: list[int] = []
    for operator, function in parts:
        rest, allowed = function, min(_SAME, 1e-3 * np.abs(function).max())
        # A multiple of one function is the usual case, and it is free of the others' rounding.
        for chosen in [*([k] for k in range(len(basis))), range(len(basis))] if basis else []:
            columns = np.array([basis[k] for k in chosen]).T
            shares = np.linalg.lstsq(columns, function, rcond=None)[0]
            shares = np.where(np.abs(shares - shares.round()) < _SAME, shares.round(), shares)
            rest = function - columns @ shares
            if np.abs(rest).max() <= allowed:
                for k, share in zip(chosen, shares, strict=True):
                    sums[k] = sums[k] + operator * share
                    if share != round(share):  # it is rounded: give that a Hermitian yardstick
                        yardstick = operator * (share * (0.7 + 0.6j))
                        sums[k] = sums[k] + (yardstick + yardstick.H)
                break
        else:
            basis.append(function)
            sums.append(operator)
            rows.append(int(np.abs(rest).argmax()))
    return sums, rows
