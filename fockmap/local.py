"""The usual matrices of one subsystem with levels 0..m, where level 0 is the lowest.

They are plain NumPy arrays. A space's `collective` sums one over all subsystems, so
`space.collective(local.spin(1, "z"))` is J_z for spins 1/2: `spin(m, axis)` is spin m/2.
"""

from ._support._matrices import create, destroy, number, spin, transition

__all__ = ["create", "destroy", "number", "spin", "transition"]
