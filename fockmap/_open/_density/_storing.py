"""A density matrix as plain arrays, for pickles and files. The docs give the format."""

import json
import os
from collections.abc import Mapping
from typing import Any

import numpy as np

from ..._engine import Charges, Condition, Ordering, Stack, with_shapes
from ..._spaces import Irrep, ProductSpace, Sector, Space, SymmetricSpace
from ..._support import _memory, _vectors
from ..._support._checks import integer
from ..._support._files import atomic_write
from ..._support._inputs import Array, check_finite
from .._positivity import SLACK
from ._basis import Basis
from ._ket import Ket
from ._product import Product
from ._reducing import Form
from ._single import Single
from ._tiled import Tiled
from ._tiling import Tiling

Parts = tuple[tuple[float, Form], ...]
_FORMAT, _VERSION = "fockmap.DensityMatrix", 1
_MOST_DRIFT = 0.5  # of a trace from 1: far more than any solver's tolerance


def _states(ordering: Ordering) -> dict[str, Any]:
    def totals(given: range | tuple[int, ...]) -> Any:
        if isinstance(given, tuple):
            return given
        return {"start": given.start, "stop": given.stop, "step": given.step}

    conditions = [
        {"charges": c.charges, "totals": totals(c.totals), "modulus": c.modulus, "spared": c.spared}
        for c in ordering.conditions
    ]
    return {"shapes": Stack.of(ordering).shapes, "conditions": conditions}


def _stack(factors: Any, given: dict[str, Any]) -> Stack:
    factors, conditions = tuple((integer("n", n), integer("m", m)) for n, m in factors), []
    for c in given["conditions"]:
        totals = c["totals"]
        if isinstance(totals, dict):
            totals = range(totals["start"], totals["stop"], totals["step"])
        totals = totals if isinstance(totals, range) else tuple(totals)
        conditions.append(Condition(tuple(c["charges"]), totals, c["modulus"], tuple(c["spared"])))
        _require(len(c["charges"]) == sum(m + 1 for _, m in factors), "a sector's charges")
    shapes = tuple(tuple(map(tuple, own)) for own in given["shapes"])
    for (n, m), own in zip(factors, shapes, strict=True):
        _require(list(own) == sorted(set(own), reverse=True), "the order of shapes")
        for shape in own:
            falls = list(shape) == sorted(shape, reverse=True) and min(shape, default=1) > 0
            _require(falls and sum(shape) == n and len(shape) <= m + 1, "a shape")
    return Stack(factors, tuple(conditions), shapes)


def _one_block(stack: Stack) -> Ordering:
    shapes = tuple(shape for (shape,) in stack.shapes)
    return with_shapes(stack.factors, shapes).where(stack.conditions)


def space_of(stack: Stack, is_product: bool, cutoffs: Any) -> Space:
    """The public space with the states of a stack of one block."""
    factors = [
        Irrep(shape, m) if len(shape) > 1 else SymmetricSpace(n, m)
        for (n, m), (shape,) in zip(stack.factors, stack.shapes, strict=True)
    ]
    space: Any = (ProductSpace(*factors) if is_product else factors[0])._with_cutoffs(cutoffs)
    for c in stack.conditions:
        own = [c.charges[a:b] for a, b in zip(stack.starts, stack.starts[1:], strict=False)]
        space = Sector(space, own if is_product else own[0], c.totals, c.modulus or None)
    return space  # type: ignore[no-any-return]


def stored(space: Space, parts: Parts) -> dict[str, Array]:
    arrays: dict[str, Array] = {}
    listed = []
    for i, (weight, form) in enumerate(parts):
        own: dict[str, Array] = {}
        if isinstance(form, Tiled):
            tiling, charges = form.tiling, form.basis.charges
            about = {"form": "tiles", "halved": bool(tiling.halved), **_states(form.basis.stack)}
            own = {"states": form.basis.ascending, "kets": tiling.kets, "bras": tiling.bras}
            own["data"] = form.data
        elif isinstance(form, Ket):
            about, charges = {"form": "ket", **_states(form.ordering)}, form.dephasing
            own = {"data": form.psi} | ({} if form.states is None else {"states": form.states})
        else:
            kinds, charges = [single.kind for single in form.singles], form.dephasing
            about = {"form": "product", "singles": kinds, **_states(form.ordering)}
            own = {f"single{on}": single.values for on, single in enumerate(form.singles)}
        own |= {"charges": charges.table, "moduli": charges.moduli}
        arrays |= {f"{name}_{i}": array for name, array in own.items()}
        listed.append({"weight": weight, **about})
    place = {"product": space._is_product, "cutoffs": space._cutoffs, **_states(space._states)}
    text = json.dumps(
        {"factors": space._states.factors, "space": place, "parts": listed}, default=int
    )
    head = {"format": _FORMAT, "format_version": _VERSION, "description": text.encode()}
    return {name: np.array(value) for name, value in head.items()} | arrays


def _require(fits: Any, what: str) -> None:
    if not fits:
        raise ValueError(f"something is wrong with {what}")


def _form(stack: Stack, about: dict[str, Any], arrays: Mapping[str, Array], i: int) -> Form:
    def read(name: str, axes: int = 1, whole: bool = True, below: int | None = None) -> Array:
        array = arrays[f"{name}_{i}"]
        _require(array.ndim == axes and array.dtype.kind in ("i" if whole else "fc"), name)
        _require(below is None or (len(array) and 0 <= array.min() <= array.max() < below), name)
        kind = np.int64 if whole else complex if array.dtype.kind == "c" else float
        check_finite(name, array)
        return np.require(array, kind, ["C", "A"])

    def states() -> Array:
        found = read("states", below=stack.dim)
        _require((np.diff(found) > 0).all(), "the order of states")
        return found

    charges = Charges(read("charges", 2), read("moduli"))
    _require(charges.table.shape == (stack.starts[-1], len(charges)), "the charges")
    if about["form"] == "tiles":
        basis = Basis.of(stack, charges, states())
        kets, bras = (read(name, below=len(basis.sizes)) for name in ("kets", "bras"))
        _require(np.array_equal(basis.blocks[kets], basis.blocks[bras]), "the tiles")
        _require(len(np.unique(kets * len(basis.sizes) + bras)) == len(kets), "the tiles")
        rho = Tiled(Tiling(basis, kets, bras, bool(about["halved"])), read("data", whole=False))
        _require(len(rho.data) == rho.tiling.size, "the number of entries")
        _require(abs(rho.probabilities()[2].sum() - 1) < _MOST_DRIFT, "the trace")
        return rho
    ordering = _one_block(stack)
    if about["form"] == "ket":
        psi, held = read("data", whole=False), states() if f"states_{i}" in arrays else None
        _require(len(psi) == (ordering.dim if held is None else len(held)), "the ket's length")
        _require(abs(_vectors.norm(psi) - 1) < _MOST_DRIFT, "the ket's norm")
        return Ket(ordering, psi, charges, held)
    _require(about["form"] == "product" and len(about["singles"]) == len(stack.factors), "a form")
    singles = []
    for on, kind in enumerate(about["singles"]):
        axes = {"vector": 1, "whole": 1, "diagonal": 1, "matrix": 2}[kind]
        singles.append(Single(kind, read(f"single{on}", axes, whole=False)))
        size = stack.factor(on).dim if kind == "whole" else stack.factors[on][1] + 1
        _require(singles[-1].values.shape == (size,) * axes, "a subsystem's state")
        p = singles[-1].populations
        _require(p.dtype.kind == "f" and p.min() >= 0, "a subsystem's populations")
        _require(abs(p.sum() - 1) < SLACK, "a subsystem's trace")
    return Product(ordering, tuple(singles), charges)


def restored(arrays: Mapping[str, Array]) -> tuple[Space, Parts]:
    given = json.loads(arrays["description"].item())
    factors, place = given["factors"], given["space"]
    cutoffs = tuple((name, tuple(levels), *more) for name, levels, *more in place["cutoffs"])
    parts = tuple(
        (float(about["weight"]), _form(_stack(factors, about), about, arrays, i))
        for i, about in enumerate(given["parts"])
    )
    _require(parts and all(0 <= weight < np.inf for weight, _ in parts), "the weights")
    return space_of(_stack(factors, place), place["product"], cutoffs), parts


def save(path: str | os.PathLike[str], space: Space, parts: Parts) -> None:
    arrays: dict[str, Any] = stored(space, parts)
    with atomic_write(path, sum(array.nbytes for array in arrays.values())) as file:
        np.savez(file, **arrays)


def load(path: str | os.PathLike[str]) -> tuple[Space, Parts]:
    name = os.fspath(path)
    with open(name, "rb") as file:
        try:
            with np.lib.npyio.NpzFile(file, allow_pickle=False) as arrays:
                if "format" not in arrays or str(arrays["format"]) != _FORMAT:
                    problem = "is not a file of a DensityMatrix"
                elif (version := int(arrays["format_version"])) > _VERSION:
                    problem = (
                        f"has format version {version}, but this fockmap reads up to {_VERSION}; "
                        "install a newer one"
                    )
                else:
                    archive: Any = arrays.zip
                    size = sum(member.file_size for member in archive.infolist())
                    _memory.require(size, f"the density matrix in {name!r}")
                    return restored(arrays)
        except MemoryError:
            raise
        except Exception as error:  # zipfile, its decompressors and NumPy each have their own
            problem = f"is truncated, damaged, or not a file of a DensityMatrix ({error})"
    raise ValueError(f"{name!r} {problem}")
