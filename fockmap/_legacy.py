"""The names of modules in version 1 of our pickles, which named private modules and classes.

A private class comes back as a `Record`, from which the public object that held it rebuilds itself
in its `__setstate__`. Later pickles hold only public names and constructor arguments.
"""

import sys
from types import ModuleType
from typing import Any

# `_tables` and `_spaces` were among them too. They still exist, and export the same names.
_PUBLIC = {
    "_eigenstates": ["eigenstates"],
    "_errors": ["ConvergenceError", "CutoffWarning"],
    "_evolve": ["Evolution", "evolve"],
    "_lindblad": ["Lindblad"],
    "_model": ["Model"],
    "_operator": ["Operator"],
    "_spectrum": ["spectrum"],
    "_threads": ["set_workers"],
}
_PRIVATE = {
    "_action": ["Action"],
    "_doubling": ["Doubled"],
    "_driven": ["Driven"],
    "_model": ["Cutoffs"],
    "_ordering": ["Ordering"],
    "_polynomial": ["Polynomial"],
}


class Record:
    """The arguments or attributes with which an object was pickled."""

    def __init__(self, *arguments: Any) -> None:
        self.arguments = arguments

    def __call__(self) -> None:
        """One record was the function of a `functools.partial`, which must be callable."""


class _OldModule(ModuleType):
    def __getattr__(self, name: str) -> Any:
        package, _, module = self.__name__.partition(".")
        if name in _PRIVATE.get(module, []):
            return Record
        if name not in _PUBLIC.get(module, []):
            raise AttributeError(f"module {self.__name__!r} has no attribute {name!r}")
        fockmap = sys.modules[package]
        return getattr(fockmap.models if module == "_model" else fockmap, name)


def register() -> None:
    for module in _PUBLIC | _PRIVATE:
        sys.modules[f"{__package__}.{module}"] = _OldModule(f"{__package__}.{module}")
