"""What a constant Lindblad equation does in the long run: steady states, spectra, eigenvalues.

The numerical methods see only a `Piece`: the sparse Liouvillian on entries that it keeps together.

    _steady, _emission, _modes      the public functions
    _structure                      what the jumps and the graph of states say, with no arithmetic
    _limit                          splits a piece into independent sets, and picks their methods
    _rates, _iterated, _projection  those methods, beside the sparse LU of `_null_vector`
    _response, _eigen               a resolvent at many frequencies; the rightmost eigenvalues
    _resolvent, _sylvester, _krylov linear equations
"""

from ._emission import emission_spectrum
from ._modes import liouvillian_eigenvalues
from ._steady import steady_state

__all__ = ["emission_spectrum", "liouvillian_eigenvalues", "steady_state"]
