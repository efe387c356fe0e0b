"""Pickle and copy a public object by its public name and its constructor's arguments."""

import copyreg
import functools
from abc import abstractmethod
from typing import Any

# What SciPy's LinearOperator keeps, and what version 1 of our pickles did.
_NOT_THE_USERS = {
    *("dtype", "shape", "ndim", "_xp", "_cutoffs"),
    *("_terms", "_chains", "_action", "_spare_vectors", "_hermitian", "_norm", "_watch"),
    *("_H", "_space", "_doubled", "_loss", "_commutators", "_generators", "_bounds"),
}


class Rebuilt:
    """Its private attributes are made anew, so that they may change between releases.

    A user's subclass comes back as itself, without a call of its `__init__`. Attributes that a user
    has added come back too.
    """

    @abstractmethod
    def _arguments(self) -> dict[str, Any]:
        """What `_rebuild` needs, as plain data and public objects. The keys are a stored format."""

    @abstractmethod
    def _rebuild(self, **arguments: Any) -> None:
        """Initialise from `_arguments`."""

    def _from_version_1(self, state: dict[str, Any]) -> None:
        """Initialise from the attributes that the object had then."""
        raise NotImplementedError

    def __reduce__(self) -> tuple[Any, ...]:
        state = self._arguments(), self._added(vars(self))
        return copyreg.__newobj__, (type(self),), state  # type: ignore[attr-defined]

    def __setstate__(self, state: tuple[dict[str, Any], dict[str, Any]] | dict[str, Any]) -> None:
        if isinstance(state, dict):
            self._from_version_1(state)
            added = self._added(state)
        else:
            self._rebuild(**state[0])
            added = state[1]
        vars(self).update(added)

    def _added(self, attributes: dict[str, Any]) -> dict[str, Any]:
        ours = _NOT_THE_USERS.union(*map(_names, type(self).__mro__))
        return {name: value for name, value in attributes.items() if name not in ours}


@functools.lru_cache(maxsize=64)
def _names(cls: type) -> frozenset[str]:
    """The attributes that one of our classes declares, and the private ones its methods use."""
    if cls.__module__.partition(".")[0] != "fockmap":
        return frozenset()
    names = {*vars(cls), *getattr(cls, "__annotations__", ())}
    for member in vars(cls).values():
        used = getattr(getattr(member, "__code__", None), "co_names", ())
        names.update(name for name in used if name.startswith("_"))
    return frozenset(names)
