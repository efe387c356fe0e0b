"""Give public objects their public names."""

from collections.abc import Callable
from typing import TypeVar

_Named = TypeVar("_Named", bound=Callable[..., object])


def public(module: str = "fockmap") -> Callable[[_Named], _Named]:
    """Make `help`, tracebacks and pickles name the module from which users import the object.

    A pickle then stays readable wherever the definition moves.
    """

    def rename(definition: _Named) -> _Named:
        definition.__module__ = module
        return definition

    return rename
