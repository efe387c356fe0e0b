"""From an operator's terms to a plan, its products with vectors, and the rows of its matrix.

An `Ordering` says which states there are. An `Expression` is an operator as it was written, in
terms of `Polynomial`s. An `Evaluation` joins the two, and is the `LinearMap` that solvers see.
A `Stack` is the ordering for other exchange symmetries; `_irreps/__init__.py` explains it.
"""

from ._action import Action
from ._algebra import power, restricted, scaled, times
from ._building import loses_digits
from ._conditions import MOST_CHARGE, Condition
from ._evaluation import Evaluation
from ._expression import Expression, require_bounded
from ._irreps import (
    Shape,
    Stack,
    every_shape,
    fewest_states,
    irrep_dim,
    jumps,
    log_multiplicities,
    multiplicity,
    partitions,
    split,
    with_shapes,
    without_box,
)
from ._linear import LinearMap, Multiply
from ._ordering import Factors, Ordering, indices, pieces
from ._parts import remaining, removed
from ._polynomial import NONE, Polynomial, group_rows
from ._sparse import diagonal_matrix, narrowed
from ._stored import stored_multiplier
from ._symmetry import Charges, conserved_charges, multiplied_out, separate_counts
from ._two_body import pairwise, two_body
from ._vanishing import cancelled, conserves, excess, loosened, vanishes
from ._widening import reached

__all__ = [
    "MOST_CHARGE",
    "NONE",
    "Action",
    "Charges",
    "Condition",
    "Evaluation",
    "Expression",
    "Factors",
    "LinearMap",
    "Multiply",
    "Ordering",
    "Polynomial",
    "Shape",
    "Stack",
    "cancelled",
    "conserved_charges",
    "conserves",
    "diagonal_matrix",
    "every_shape",
    "excess",
    "fewest_states",
    "group_rows",
    "indices",
    "irrep_dim",
    "jumps",
    "log_multiplicities",
    "loosened",
    "loses_digits",
    "multiplicity",
    "multiplied_out",
    "narrowed",
    "pairwise",
    "partitions",
    "pieces",
    "power",
    "reached",
    "remaining",
    "removed",
    "require_bounded",
    "restricted",
    "scaled",
    "separate_counts",
    "split",
    "stored_multiplier",
    "times",
    "two_body",
    "vanishes",
    "with_shapes",
    "without_box",
]
