"""Notice low states that a tolerance relative to far higher energies has left mixed.

In 1e12 P + X, the residual allowed by default is as large as X. That shows in the row of H v = E v
that has the largest amplitude, when it is measured against that row's own entries.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from ..._support._inputs import Array
from ._request import EPS, Request, Stuck

SOUGHT, NEEDED = 1e-11, 1e-6  # errors, relative to a row's entries
Row = Callable[[int], tuple[Array, Array]]  # the columns and the entries of a row


def row_of(matrix: Any, i: int) -> tuple[Array, Array]:
    part = slice(matrix.indptr[i], matrix.indptr[i + 1])
    return matrix.indices[part], matrix.data[part]


def require_resolved(row: Row, values: Array, states: Array, request: Request, most: float) -> None:
    if request.tol is not None:
        return
    for value, state in zip(values, states, strict=True):
        i = int(np.abs(state).argmax())
        columns, entries = row(i)
        others = columns != i
        centre, radius = entries[~others].sum() - value, np.abs(entries[others]).sum()
        scale = radius + abs(centre)
        error = abs(centre + entries[others] @ state[columns[others]] / state[i])
        # A row that leads nowhere has no scale of its own.
        rounding = 16 * EPS * (abs(value) + (0 if radius else request.size))
        if scale < 1e-5 * request.size and error > most * scale + rounding:
            raise Stuck(
                f"H's low energies, which differ by about {scale * request.unit:.2g}, are not "
                f"resolved beside its high ones, of about {request.size * request.unit:.2g}; "
                "leave the high states out with a sector, or give the tol that you need"
            )
