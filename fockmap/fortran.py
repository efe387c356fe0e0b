"""The seven routines in the conventions of the paper's Fortran library, for porting line by line.

Inputs stand in the original's order, and outputs are returned, as f2py would. Tables have one
column per state, in Fortran order. `python -m fockmap.fortran` is the original's test program.
"""

from ._tables._fortran import (
    basis,
    basisall,
    binomial,
    mapping,
    permratios,
    ratios,
    ratiosall,
    sizes,
)

__all__ = ["basis", "basisall", "binomial", "mapping", "permratios", "ratios", "ratiosall", "sizes"]

if __name__ == "__main__":
    from ._cli._test_program import main

    raise SystemExit(main())
