"""Spaces of any exchange symmetry, behind the interface of `Ordering` and `Action`.

A `Shape` is a tuple of descending positive integers. A `Stack` is an ordering in which each factor
has a list of shapes, so `Evaluation(expression, stack).matrix()` is the expression in all of those
irreps at once, as a block-diagonal matrix.

    stack = every_shape(space._ordering)    # or Stack.of(space._ordering), for its own states
    stack.offsets                           # where each block starts
    split(stack, on, box)                   # S, to the stack with one subsystem fewer
    jumps(target, source, on, matrices)     # the K of local jumps
"""

from ._action import PatternAction
from ._choosing import every_shape, fewest_states
from ._lowering import lowered, one_mover
from ._shapes import Shape, irrep_dim, log_multiplicities, multiplicity, partitions
from ._splitting import jumps, split, without_box
from ._stack import Stack, with_shapes

__all__ = [
    "PatternAction",
    "Shape",
    "Stack",
    "every_shape",
    "fewest_states",
    "irrep_dim",
    "jumps",
    "log_multiplicities",
    "lowered",
    "multiplicity",
    "one_mover",
    "partitions",
    "split",
    "with_shapes",
    "without_box",
]
