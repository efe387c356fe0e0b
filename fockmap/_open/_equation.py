"""A Lindblad equation as it was given, checked. Making one is cheap at any n."""

from collections.abc import Iterable
from typing import Any

import scipy.sparse

from .._solvers import Driven
from .._spaces import Operator, Space, as_operator, per_level
from .._support import _inputs
from .._support._checks import brief, integer
from ._rates import Channel, Channels


def _listed(name: str, given: Any) -> list[tuple[str, Any]]:
    if (hasattr(given, "shape") and len(given.shape) < 3) or not isinstance(given, Iterable):
        raise TypeError(f"{name} must be a list, not {brief(given)}")
    return [(f"{name}[{i}]", item) for i, item in enumerate(given)]


def _require_collective(name: str, jump: Any) -> None:
    if not isinstance(jump, Operator):
        raise TypeError(
            f"{name} must be a fockmap Operator, not {brief(jump)}; a matrix that acts on each "
            "subsystem by itself belongs in local_jumps, and space.collective makes their sum"
        )


class Equation:
    """`H`, the `constant` jumps, and the `varying` ones by amplitude, all in one `space`.

    `charges` and `modulus` are for the vector form alone. An equation from version 1 of our pickles
    has no jumps, but only the operators of the vector form that were `made` of them.
    """

    def __init__(
        self, H: Any, jumps: Any, local_jumps: Any, charges: Any, modulus: int | None
    ) -> None:
        channels = Channels()
        collective = [(name, *channels.of(name, given)) for name, given in _listed("jumps", jumps)]
        for name, _, jump in collective:
            _require_collective(name, jump)
        if H is None and not collective:
            raise TypeError(
                "H may be None only beside a collective jump, which gives the space; "
                "write H = 0 * space.collective(A), for any matrix A"
            )
        self.H = Driven(0 * collective[0][2] if H is None else H)
        self.space: Space = self.H.space
        for name, channel, jump in collective:
            channel.collective.append(self._collective(name, jump))
        for name, given in _listed("local_jumps", local_jumps):
            channel, jump = channels.of(name, given)
            channel.local.append(self._local(name, jump))
        self.constant, self.varying = channels.constant, list(channels.varying.values())
        self.charges: Any = None
        self.modulus = modulus
        if charges is not None:
            lists = per_level(self.space._states.factors, charges, self.space._is_product)
            self.charges = lists if self.space._is_product else lists[0]
        elif modulus is not None:
            raise ValueError("modulus needs charges")
        self.made: dict[str, Any] | None = None

    @property
    def channels(self) -> list[Channel]:
        return [self.constant, *self.varying]

    @property
    def constant_jumps(self) -> tuple[list[Operator], list[tuple[Any, int]]] | None:
        """The collective ones and the local ones, if they are known."""
        return None if self.made else (self.constant.collective, self.constant.local)

    def require_jumps(self) -> None:
        if self.made:
            raise ValueError(
                "this Lindblad was pickled by a release that did not keep its jumps, so it has "
                "only its own methods; make it again from H and the jumps"
            )

    def checked(self, name: str, given: Any) -> Operator:
        """An operator of the equation's space."""
        operator = as_operator(name, given)
        if operator.space != self.space:
            raise ValueError(f"{name} acts in {operator.space!r}, but H in {self.space!r}")
        return operator

    def _collective(self, name: str, jump: Operator) -> Operator:
        """Where H acts in a sector, a jump may also be an operator of a wider space."""
        own, other = (set(x._states.conditions) for x in (self.space, jump.space))
        wider = jump.space._whole == self.space._whole and other < own
        return jump if wider else self.checked(name, jump)

    def _local(self, name: str, jump: Any) -> tuple[Any, int]:
        sizes = [m + 1 for _, m in self.space._states.factors]
        two = isinstance(jump, tuple | list) and len(jump) == 2
        paired = two and _inputs.is_scalar(jump[1]) and not _inputs.is_scalar(jump[0])
        if not paired and len(sizes) > 1:
            raise TypeError(f"{name} must be a pair (matrix, on), as H acts in a product")
        matrix, on = jump if paired else (jump, 0)
        on = integer(f"on of {name}", on, 0, len(sizes) - 1)
        return _inputs.matrix(name, matrix, sizes[on]), on

    def stored(self) -> dict[str, Any]:
        """As plain data and public objects, for a pickle."""
        jumps, local = [], []
        for channel in self.channels:
            last = () if channel is self.constant else (channel.amplitude,)
            jumps += [(jump, *last) for jump in channel.collective]
            local += [((C.data, C.row, C.col, C.shape), on, *last) for C, on in channel.local]
        given = {"H": self.H.listed(), "charges": self.charges, "modulus": self.modulus}
        return given | {"jumps": jumps, "local_jumps": local, "made": self.made}

    @staticmethod
    def from_stored(given: dict[str, Any]) -> "Equation":
        jumps = [jump if len(jump) > 1 else jump[0] for jump in given["jumps"]]
        local = [
            (scipy.sparse.coo_array((data, (row, column)), shape=shape), *rest)
            for (data, row, column, shape), *rest in given["local_jumps"]
        ]
        equation = Equation(given["H"], jumps, local, given["charges"], given["modulus"])
        equation.made = given["made"]
        return equation
