"""What solvers share: the quickest way to apply an operator many times, and its checks."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numpy as np

from . import _memory, _stored, _vectors
from ._checks import brief
from ._inputs import Array
from ._operator import Operator
from ._threads import run_chunks

Multiply = Callable[[Array, Array], None]  # (x, y): y = A x, for vectors of one type

_SMALL = 2048  # states: a stored matrix spares the planning and the calls
_STORED_ENTRY = 2.0  # nanoseconds, as in `_planning`
_MOST_ENTRIES = 50_000_000


def _stored_product(matrix: Any) -> Multiply:
    if matrix.nnz == 0:
        return lambda x, y: y.fill(0)
    ends, columns = (a.astype(np.int32, copy=False) for a in (matrix.indptr, matrix.indices))
    data, rows = _vectors.doubles(matrix.data), matrix.shape[0]
    chunk = (1 << 17) * rows // data.size + 1

    def multiply(x: Array, y: Array) -> None:
        source, target = _vectors.doubles(x), _vectors.doubles(y)
        run_chunks(
            lambda a, b: _stored.multiply(ends[a : b + 1], columns, data, source, target[a:b]),
            rows,
            chunk,
        )

    return multiply


def _terms_product(operator: Operator) -> Multiply:
    action, dim = operator._action, operator.space.dim
    entries = action.density * dim
    if entries <= _MOST_ENTRIES and (dim <= _SMALL or action.cost > _STORED_ENTRY * entries):
        with suppress(MemoryError):
            _memory.require(60 * entries, "a stored matrix, with room to spare")
            return _stored_product(action.csr(range(dim)))
    return lambda x, y: action.multiply(x[:, None], y[:, None])


def multiplier(operator: Operator) -> Multiply:
    """A stored matrix where the blocks are too short for the matrix-free product to win."""
    first = _terms_product(operator)
    chains = [(c, [multiplier(link) for link in links[::-1]]) for c, links in operator._chains]
    if not chains:
        return first

    def multiply(x: Array, y: Array) -> None:
        first(x, y)
        for number, links in chains:
            part = x
            for link in links:
                link(part, part := np.empty_like(y))
            _vectors.add(y, number, part)

    return multiply


def operator(name: str, value: object) -> Operator:
    if not isinstance(value, Operator):
        raise TypeError(f"{name} must be a fockmap Operator, not {brief(value)}")
    return value


def require_vectors(job: str, H: Operator, count: float, dtype: Any) -> None:
    size = H.space.dim * np.dtype(dtype).itemsize * int(count + H._spare_vectors)
    _memory.require(size, f"{job} in a space of {brief(H.space.dim)} states")


def require_hermitian(H: Operator) -> None:
    if H._scale and not 1e-100 < H._scale < 1e100:
        raise ValueError("H's scale must lie between 1e-100 and 1e100; choose other units")
    if not H._hermitian:
        raise ValueError("H must be Hermitian; for decay, use fockmap.Lindblad")
