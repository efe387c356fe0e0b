"""A condition on the total charge of a state, which picks a sector out of a space."""

from dataclasses import dataclass

import numpy as np

from .._support._inputs import Array
from .._support._lazy import lazy

MOST_CHARGE = 2**60


@dataclass(frozen=True)
class Condition:
    """Holds for a state whose charge, plus one of `spared`, is among `totals`.

    `charges` has an integer for each level of each factor, in one row. With a modulus they are
    residues. `spared` lists what something else may yet add: the rest of a split state, or the
    factors of a product that are still to be applied. `totals` ascend, and are a tuple only where
    no range would do.
    """

    charges: tuple[int, ...]
    totals: range | tuple[int, ...] = range(1)
    modulus: int = 0
    spared: tuple[int, ...] = (0,)

    @lazy
    def level_charges(self) -> Array:
        """The charge of each level, then a 0 for the virtual one."""
        return np.array([*self.charges, 0], np.int64)

    def charge_of(self, levels: Array) -> Array:
        """The total charge along the last axis of `levels`, whose padding counts as 0."""
        total: Array = self.level_charges[np.minimum(levels, len(self.charges))].sum(axis=-1)
        return total

    def reduced(self, charge: Array) -> Array:
        return charge % self.modulus if self.modulus else charge

    def accept(self, charge: Array) -> Array:
        """Whether states with these total charges meet the condition."""
        totals, accepted = self.totals, np.zeros(len(charge), bool)
        run = isinstance(totals, range) and (totals.step == 1 or not self.modulus)
        if isinstance(totals, range) and run and len(self.spared) <= len(totals):
            for more in self.spared:
                steps, over = np.divmod(self.reduced(charge + (more - totals.start)), totals.step)
                accepted |= (steps >= 0) & (steps < len(totals)) & (over == 0)
            return accepted
        lists = np.array(totals, np.int64), -np.array(self.spared, np.int64)
        few, many = sorted(lists, key=len)
        for one in few:
            accepted |= np.isin(self.reduced(charge - one), self.reduced(many))
        return accepted
