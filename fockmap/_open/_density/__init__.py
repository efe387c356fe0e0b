"""Permutation-invariant density matrices, as one block for each combination of shapes.

A `Basis` sorts states of a `Stack` into *groups* of equal shapes and charges. A `Tiling` lists
*tiles*, each the dense matrix between two groups, in one flat array. `Tiled` adds that array.

A `DensityMatrix` is a weighted sum, `rho._parts`, of *forms* with trace 1. A form is `Tiled`, or a
`Ket` or `Product`, which build their tiles only when asked for `tiled`. A solver goes about so:

    require_state("rho", rho, space)
    charges = conserved_charges(ordering, [H], jumps)       # from _engine
    rho._tiled.differences(charges)                         # those that the state has
    basis = Basis.of(stack, charges)
    tiling = Tiling.by_differences(basis, differences, halved=True)     # or list kets and bras
    data = rho._tiled.into(tiling)                          # a new flat array
    tiling.functional(operator)(data)                       # made once for each operator
    DensityMatrix._of(space, Tiled(tiling, data))           # with no copy

`rho._dephased(charges)` keeps a form lazy, so call it before `_tiled` if only the difference 0 is
needed. `rho._top_weights()` is for `warn_of_cutoffs`.
"""

from ._basis import Basis
from ._ket import Ket
from ._matrix import DensityMatrix, require_state
from ._measuring import Functional
from ._product import Product
from ._single import Single
from ._tiled import Tiled
from ._tiling import Tiling

__all__ = [
    "Basis",
    "DensityMatrix",
    "Functional",
    "Ket",
    "Product",
    "Single",
    "Tiled",
    "Tiling",
    "require_state",
]
