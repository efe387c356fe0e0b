"""Lindblad equations on the blocks of a `DensityMatrix`.

    d rho / dt = G rho + rho G^H + sum of K rho K^H,        G = -i H - (1/2) sum of K^H K

Each K is a collective jump, or sqrt(w) K(M, j, i, C) of a local one. It takes each group of the
`Basis` to one group, so the equation maps tiles to tiles and keeps the difference between the
charges of ket and bra. A solver goes about so:

    L = Liouvillian(system._equation, start)    # without `start`, it has every state that may count
    L.basis, L.charges, L.varies                # the conserved charges; whether it depends on time
    L.constant.G, L.constant.jumps              # CSR matrices over the positions of the basis
    L.constant.tile(group)                      # G within one group, as a dense matrix
    part = L.part(difference)                   # one row of charges, by default 0; or several rows
    part.tiling, part.dim                       # never halved
    part.multiply(x, out)                       # out = (L + i part.frequency) x, on threads
    part.matrix(), part.entries(), part.diagonal(), part.norm()         # of that same map
    part.trace(x), part.populations             # the trace, and where the entries that it sums lie
    x = part.vector(rho)                        # and rho = part.state(x), for the difference 0
    part.tiling.functional(A)(x)                # Tr(A x)
    other, y = L.sandwich(B, Tiled(part.tiling, x), C)      # y = B x C, in the differences it has
    other.each()                                # (a part of one difference, its slice of y)

A part moves in its own rotating frame: x(t) = exp(-i frequency t) exp(t matrix) x(0). The frequency
is 0 for a difference that is its own negative.

`_propagating` steps a part through time, for `evolve` and `correlation`. `_routes` chooses among
`_faber`, `_dense` and `_implicit`, and `_driven` follows coefficients that depend on time.
"""

from ._correlation import correlate, require_room
from ._evolving import BlockForm, checked
from ._generator import Generator
from ._liouvillian import Liouvillian
from ._part import Part

__all__ = ["BlockForm", "Generator", "Liouvillian", "Part", "checked", "correlate", "require_room"]
