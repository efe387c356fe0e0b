"""Partial traces: over the other factors, and over all but k subsystems of the one that is left."""

import itertools
import math

import numpy as np
import scipy.sparse

from ..._engine import (
    Charges,
    Expression,
    Ordering,
    Polynomial,
    Stack,
    every_shape,
    group_rows,
    split,
    without_box,
)
from ..._spaces import reduced_ket
from ..._support._inputs import Array
from ..._tables import binomial
from ._basis import Basis, in_factor, require_states
from ._full import Copies
from ._ket import Ket
from ._measuring import elements
from ._product import Product
from ._tiled import Tiled
from ._tiling import require_entries

Form = Tiled | Ket | Product
_FEW, _SMALL = 6, 256  # subsystems, and states of their full space, that moments may give


def _symmetric(k: int, m: int) -> Stack:
    return Stack.of(Ordering(((k, m),)))


def _dense(stack: Stack, charges: Charges, matrix: Array) -> Tiled:
    rows, columns = np.nonzero(matrix)
    return Tiled.of_entries(stack, charges, rows, columns, matrix[rows, columns])


def _one_factor(form: Tiled | Ket, on: int) -> Tiled:
    """Only entries between equal states of the other factors are visited."""
    basis, stack = form.basis, form.basis.stack
    if len(stack.factors) == 1:
        return form.tiled
    parts = [in_factor(stack, i, basis.ascending) for i in range(len(stack.factors))]
    (factor, own), charges = parts.pop(on), basis.charges.on(stack, on)
    others = group_rows(*(index for _, index in parts))[1]
    if isinstance(form, Ket):  # a row for each state of the others, in each group
        psi, (kept, column) = form.amplitudes[basis.positions], np.unique(own, return_inverse=True)
        row = group_rows(others, basis.group[basis.positions])[1]
        require_entries(min((np.bincount(row) ** 2.0).sum(), len(kept) ** 2), 150)
        matrix = scipy.sparse.csr_array((psi, (row, column)))
        gram = (matrix.T @ matrix.conj()).tocoo()
        return Tiled.of_entries(factor, charges, kept[gram.row], kept[gram.col], gram.data)
    values = basis.values[basis.group[basis.positions]]
    finer = Basis(stack, basis.charges, basis.ascending, values, others)
    tiling = form.tiling.matched(finer, others[finer.order[finer.starts[:-1]]])
    require_entries(tiling.size, 150)
    rows, columns, data = Tiled(tiling, form.into(tiling)).entries()
    own = own[finer.order]
    return Tiled.of_entries(factor, charges, own[rows], own[columns], data)


def _one_subsystem(rho: Tiled) -> Tiled:
    """Entry (b, a) is the mean of |a><b|. One operator gives all with a > b.

    Its elements tell a and b by how they change the sums of the levels and of their squares.
    """
    basis, stack = rho.basis, rho.basis.stack
    ((n, m),), levels = stack.factors, np.arange(stack.factors[0][1] + 1, dtype=np.int64)
    require_entries((m + 1) ** 2, 200)
    matrix, (held, places) = np.zeros((m + 1, m + 1), rho.data.dtype), rho.tiling.populations
    a, b = np.tril_indices(m + 1, -1)
    sums = stack.charges(basis.states, np.column_stack([levels, levels**2]))
    raising = Polynomial.of(a[:, None], b[:, None], np.ones(len(a)))
    for i, j, values in elements(Expression(raising), basis):
        step, squares = (sums[i] - sums[j]).T
        total = squares // step
        np.add.at(matrix, ((total - step) // 2, (total + step) // 2), values * rho.pick(j, i))
    matrix += matrix.conj().T
    for start in range(0, len(held), stack.chunk):
        part = slice(start, start + stack.chunk)
        occupied, counts = stack.occupied(basis.states[held[part]])
        weights = counts * rho.data[places[part], None].real
        matrix[levels, levels] += np.bincount(occupied.ravel(), weights.ravel(), m + 2)[:-1]
    return _dense(_symmetric(1, m), basis.charges, matrix / n)


def _by_moments(rho: Tiled | Ket, on: int, k: int) -> Tiled:
    """An entry in the full space of k subsystems is the mean of a product of k transitions."""
    basis, (n, m) = rho.basis, rho.basis.stack.factors[on]
    charges, d, first = basis.charges, m + 1, basis.stack.starts[on]
    states = np.array(list(itertools.product(range(d), repeat=k)))
    pairs = np.sort(states[None] * d + states[:, None], axis=2).reshape(-1, k)  # (to, source)
    picks, kinds = group_rows(pairs)
    differences = rho.differences(charges) if isinstance(rho, Tiled) else 0 * basis.values[:1]
    present = {row.tobytes() for row in differences}
    means: dict[bytes, complex] = {}
    for transitions in pairs[picks]:
        to, source = np.divmod(transitions, d)
        term, mean = Polynomial.of(to[None] + first, source[None] + first, np.ones(1)), 0.0
        if (adjoint := np.sort(source * d + to).tobytes()) in means:
            mean = means[adjoint].conjugate()  # type: ignore[assignment]
        elif charges.changes(term.adjoint())[0].tobytes() in present:
            mean = sum((x * rho.pick(j, i)).sum() for i, j, x in elements(Expression(term), basis))
        means[transitions.tobytes()] = mean
    full = np.array(list(means.values()))[kinds].reshape(d**k, d**k) / float(math.perm(n, k))
    stack, copies = every_shape(Ordering(((k, m),))), Copies(m)
    matrix = np.zeros((stack.dim, stack.dim), full.dtype)
    for shape, a, b in zip(stack.shapes[0], stack.offsets, stack.offsets[1:], strict=False):
        V = copies.of(shape)
        own = np.einsum("ia,ij,jb->ab", V[:, 0], full, V[:, 0])
        matrix[a:b, a:b] = (own + own.conj().T) * (V.shape[1] / 2)
    return _dense(stack, charges.on(basis.stack, on), matrix)


def _one_by_one(rho: Tiled, k: int) -> Tiled:
    """rho[M] is the sum of (w(L, i) / n) Tr_last S rho[L] S^T, again and again."""
    basis, stack = rho.basis, rho.basis.stack
    (n, m), d = stack.factors[0], stack.factors[0][1] + 1
    require_states(stack.dim * d)
    heights = stack.charges(basis.states, np.arange(d, dtype=np.int64))
    parts = {}

    def near(part: slice, i: Array, j: Array) -> None:
        """The others would end between states that k subsystems do not have."""
        kept = (np.abs(heights[i] - heights[j]) <= k * m) & (rho.data[part] != 0)
        i, j, data = i[kept], j[kept], rho.data[part][kept]
        more = (basis.group[i] != basis.group[j]) & rho.tiling.halved
        parts[part.start] = np.r_[i, j[more]], np.r_[j, i[more]], np.r_[data, data[more].conj()]

    require_entries(min(rho.tiling.size, len(basis) * (2 * k + 1) ** (m * d // 2)), 100 * d)
    rho.tiling.scan(near)
    rows, columns, data = map(np.concatenate, zip(*map(parts.get, sorted(parts)), strict=True))
    places = basis.states[rows], basis.states[columns]
    matrix = scipy.sparse.csr_array((data, places), shape=(stack.dim,) * 2)
    for left in range(n, k, -1):
        rest = without_box(stack, 0)
        total = scipy.sparse.csr_array((rest.dim, rest.dim), dtype=data.dtype)
        for box in range(stack.widths[0]):
            S = split(stack, 0, box, rest)
            shares = (stack.weights(0, box) / left).repeat(np.diff(stack.offsets))
            half = scipy.sparse.csr_array(
                (S.data * shares[S.indices], S.indices, S.indptr), S.shape
            )
            for level in np.unique(np.flatnonzero(np.diff(S.indptr)) % d).tolist():
                total = total + half[level::d, :] @ matrix @ S[level::d, :].T
        matrix, stack = total, rest
    found = matrix.tocoo()
    return Tiled.of_entries(stack, basis.charges, found.row, found.col, found.data)


def reduced(form: Form, on: int, k: int) -> Form:
    """The state of k subsystems of one factor."""
    stack = form.basis.stack if isinstance(form, Tiled) else form.ordering
    (n, m), target = stack.factors[on], Ordering(((k, stack.factors[on][1]),))
    if not k or not m:
        return Ket(target, np.ones(1), Charges.none(target))
    if len(stack.factors) == 1 and k == n:
        return form
    if isinstance(form, Product):
        single, dephasing = form.singles[on], form.dephasing.on(stack, on)
        if stack.conditions:
            return reduced(form.built, on, k)
        if single.kind != "whole":
            return Product(target, (single,), dephasing)
        own = Stack.of(stack).factor(on)
        alone = own if len(own.shapes[0][0]) > 1 else Ordering(own.factors)
        return reduced(Ket(alone, single.values, dephasing), 0, k)
    moments = k <= _FEW and (m + 1) ** k <= _SMALL
    moments = moments and k * binomial((m + 1) ** 2 + k - 1, k) <= 4 * (n - k)
    if isinstance(form, Ket):
        most = max(1024, 0 if stack.conditions and k == n else len(form.psi))
        direct = k == 1 or not isinstance(stack, Stack)
        if direct and form.states is None and binomial(k + m, k) <= most:
            # Dephasing by a sum of charges commutes with the trace.
            matrix, dephasing = reduced_ket(stack, form.psi, on, k), form.dephasing.on(stack, on)
            return _dense(Stack.of(target), Charges.none(target), matrix).dephased(dephasing)
        if len(stack.factors) == 1 and form.states is not None and stack.dim <= 1 << 24:
            psi = np.zeros(stack.dim, form.psi.dtype)
            psi[form.states] = form.psi
            return reduced(Ket(stack, psi, form.dephasing), on, k)
        if moments:
            return _by_moments(form, on, k)
    rho = _one_factor(form, on)
    if k == n:
        return rho
    if k == 1:
        return _one_subsystem(rho)
    return _by_moments(rho, 0, k) if moments else _one_by_one(rho, k)
