"""Bad input to spaces and operators."""

import numpy as np
import pytest
import scipy.sparse

from fockmap import ProductSpace, SymmetricSpace, local

SPACE, HUGE = SymmetricSpace(3, 2), SymmetricSpace(100, 9)
PAIR = ProductSpace(SymmetricSpace(1, 1), SPACE)
SECTOR = SPACE.sector([0, 1, 2], 2)
A, BIG = SPACE.collective(local.destroy(2)), HUGE.collective(local.destroy(9))
ONE, PSI = np.eye(3), np.ones(10)


@pytest.mark.parametrize(
    ("call", "error", "words"),
    [
        (lambda: SymmetricSpace(2.0, 1), TypeError, "n must be an integer"),
        (lambda: SymmetricSpace(2, -1), ValueError, "m must be at least 0"),
        (lambda: SymmetricSpace(10**9, 10**9), OverflowError, "too many states"),
        (lambda: ProductSpace(), TypeError, "at least one"),
        (lambda: ProductSpace(SPACE, SECTOR), TypeError, "factor 1"),
        (lambda: SPACE.collective(np.eye(2)), ValueError, r"A must have shape \(3, 3\)"),
        (lambda: SPACE.collective(scipy.sparse.eye(4)), ValueError, r"A must have shape"),
        (lambda: SPACE.collective(ONE * np.nan), ValueError, "A must be finite"),
        (lambda: SPACE.collective("eye"), TypeError, "A must hold numbers"),
        (lambda: SPACE.collective([[1, 2], [3]]), ValueError, "A must be a rectangular"),
        (lambda: SPACE.collective(A), TypeError, "A must hold numbers"),
        (lambda: SPACE.pairwise(ONE, np.eye(2)), ValueError, "B must have shape"),
        (lambda: SPACE.two_body(np.kron(ONE, local.number(2))), ValueError, "under exchange"),
        (lambda: PAIR.collective(ONE), TypeError, "on must say"),
        (lambda: PAIR.collective(ONE, on=2), ValueError, "on must be at most 1"),
        (lambda: PAIR.collective(ONE, on=-1), ValueError, "on must be at least 0"),
        (lambda: PAIR.collective(ONE, on=SPACE), TypeError, "on must be an integer"),
        (lambda: A @ np.ones(9), ValueError, r"must have shape \(10,\)"),
        (lambda: A @ np.ones((10, 2, 2)), ValueError, r"must have shape \(10,\)"),
        (lambda: A + BIG, ValueError, "different spaces"),
        (lambda: A @ A.restrict(SECTOR), ValueError, "different spaces"),
        (lambda: A * np.nan, ValueError, "finite"),
        (lambda: A + np.inf, ValueError, "finite"),
        (lambda: A * 1e200 * 1e200, OverflowError, "float64"),
        (lambda: A / 0, ZeroDivisionError, "zero"),
        (lambda: np.eye(10) - A, TypeError, "do not add"),
        (lambda: A**-1, ValueError, "power must be at least 0"),
        (lambda: A.expect(PSI * np.nan), ValueError, "psi must be finite"),
        (lambda: A.tocsr(slice(0, 4, 2)), ValueError, "step 1"),
        (lambda: BIG.restrict(SECTOR), ValueError, "sector must be a sector of"),
        (lambda: BIG.tocsr(), MemoryError, "rows="),
        (lambda: (BIG**5).tocsr(), MemoryError, "rows="),
        (lambda: BIG.toarray(), MemoryError, "dense matrix"),
        (lambda: BIG.diagonal(), MemoryError, "diagonal"),
        (lambda: BIG @ np.broadcast_to(1.0, HUGE.dim), MemoryError, "product"),
        (lambda: HUGE.product_state(np.ones(10)), MemoryError, "amplitudes"),
        (lambda: SymmetricSpace(50, 1).expand(np.ones(51)), MemoryError, "full space"),
        (lambda: SymmetricSpace(10**6, 1).project([1]), MemoryError, "full space"),
        (lambda: SPACE.project(PSI), ValueError, r"full must have shape \(27,\)"),
        (lambda: SPACE.product_state([0, 0, 0]), ValueError, "v must not be zero"),
        (lambda: PAIR.product_state([1, 0]), TypeError, "once for each factor"),
        (lambda: SECTOR.product_state([1, 0, 0]), ValueError, "no part in"),
        (lambda: SPACE.index([1, 1, 0]), ValueError, "add up to n=3"),
        (lambda: SPACE.index([4, -1, 0]), ValueError, "negative"),
        (lambda: SPACE.index([2**63 - 1, 2**63 - 1, 5]), ValueError, "add up to n=3"),
        (lambda: PAIR.index(2, [3, 0, 0]), ValueError, "factor 0 must be a level from 0 to 1"),
        (lambda: SECTOR.basis_state([3, 0, 0]), ValueError, "charge 0, which is outside"),
        (lambda: SPACE.counts(10), ValueError, r"0\.\.9"),
        (lambda: SPACE.reduced_density_matrix(PSI, 4), ValueError, "k must be at most 3"),
        (lambda: SPACE.reduced_density_matrix(PSI * np.nan), ValueError, "psi must be finite"),
        (lambda: SPACE.reduced_density_matrix(PSI * 1e200), OverflowError, "too large"),
        (lambda: SPACE.entanglement_entropy(0 * PSI, 1), ValueError, "must not be zero"),
        (lambda: SPACE.sector([0, 1], 1), ValueError, "each of 3 levels"),
        (lambda: SPACE.sector([0, 0.5, 1], 1), TypeError, "charges must hold integers"),
        (lambda: PAIR.sector([0, 1, 2], 1), ValueError, "each of the 2 factors"),
        (lambda: SPACE.sector([0, 1, 2], 7), ValueError, "empty.*between 0 and 6"),
        (lambda: SPACE.sector([0, 2, 4], 3), ValueError, "empty"),
        (lambda: SPACE.sector([0, 2, 4], 1, 2), ValueError, "empty"),
        (lambda: SPACE.sector([0, 1, 2], range(0)), ValueError, "empty"),
        (lambda: SPACE.sector([0, 1, 2], 1.0), TypeError, "integer or a range"),
        (lambda: SPACE.sector([0, 1, 2], 1, 0), ValueError, "modulus must be at least 1"),
        (lambda: SPACE.sector([0, 1, 2**62], 1), OverflowError, "charges are too large"),
        (lambda: SymmetricSpace(100, 39).sector([0, 1] * 20, 0, 2).dim, OverflowError, "int64"),
        (lambda: local.spin(1, "w"), ValueError, "axis must be"),
        (lambda: local.transition(1, 2, 0), ValueError, "to must be at most 1"),
        (lambda: local.destroy(10**7), MemoryError, "sparse"),
    ],
)
def test_bad_input(call, error, words):
    with pytest.raises(error, match=words):
        call()
