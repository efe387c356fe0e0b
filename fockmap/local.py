"""The usual matrices of one subsystem with levels 0..m. Level 0 is always the lowest."""

from ._support._matrices import create, destroy, number, spin, transition

__all__ = ["create", "destroy", "number", "spin", "transition"]
