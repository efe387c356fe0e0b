"""The keywords of `fockmap.models`, as flags."""

from argparse import ArgumentTypeError, Namespace
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from .._support._checks import brief
from ._arguments import Parser, real_number, whole_number

Parameters = dict[str, Any]  # the keywords of a model's function
_PER_MODE = ("m", "vibration", "displacement")


def _one_or_pair(text: str) -> float | list[float]:
    numbers = [real_number(part) for part in text.split(",")]
    if len(numbers) > 2:
        raise ArgumentTypeError(f"must be a number or a pair S,T for each mode, not {brief(text)}")
    return numbers if len(numbers) == 2 else numbers[0]


@dataclass(frozen=True)
class Keyword:
    name: str
    default: float | None
    help: str
    parse: Callable[[str], Any] = real_number

    def add_to(self, add_argument: Callable[..., object]) -> None:
        flag = "--" + self.name.replace("_", "-")
        if self.default is False:
            add_argument(flag, action="store_true", help=self.help)
            return
        several = self.name in _PER_MODE
        metavars: dict[object, str] = {real_number: "X", _one_or_pair: "X|S,T"}
        add_argument(
            flag,
            metavar=metavars.get(self.parse, "N"),
            type=self.parse,
            nargs="+" if several else None,
            default=[self.default] if several and self.default is not None else self.default,
            help=self.help + ("" if self.default is None else f" (default: {self.default:g})"),
        )


@dataclass(frozen=True)
class ModelFlags:
    command: str
    function: str  # in fockmap.models
    help: str
    hamiltonian: str
    keywords: list[Keyword]

    def add_to(self, parser: Parser) -> None:
        group = parser.add_argument_group("the model")
        for keyword in self.keywords:
            keyword.add_to(group.add_argument)

    def parameters(self, arguments: Namespace) -> Parameters:
        """One mode has plain values, and several have lists."""
        values = {keyword.name: getattr(arguments, keyword.name) for keyword in self.keywords}
        given = {name: value for name, value in values.items() if value is not None}
        modes = {name: given[name] for name in _PER_MODE if name in given}
        if len({len(entries) for entries in modes.values()}) > 1:
            counts = ", ".join(f"--{name} has {len(entries)}" for name, entries in modes.items())
            raise ValueError(f"give one value for each vibrational mode, but {counts}")
        for name, entries in modes.items():
            if any(isinstance(entry, list) for entry in entries):  # a file needs a rectangle
                entries = [x if isinstance(x, list) else [x, x] for x in entries]
            given[name] = entries if len(entries) > 1 else entries[0]
        return given


_PHOTONS = "cutoff: the most photons"
_CAVITY = "frequency of the cavity"
_COUPLING = "collective coupling g"
_M = "cutoff: the most quanta in each vibrational mode"
_VIBRATION = "frequency of each mode"
_MAX_VIBRATIONS = Keyword(
    "max_vibrations", None, "cutoff: the most quanta in all molecules together", whole_number(0)
)

MODELS = [
    ModelFlags(
        "dicke",
        "dicke",
        "two-level emitters in a cavity",
        "cavity a^H a + sum_i [emitter s+ s- + g/sqrt(n) (s+ + s-)(a + a^H)]",
        [
            Keyword("n", 20, "number of emitters", whole_number(1)),
            Keyword("photons", 60, _PHOTONS, whole_number(0)),
            Keyword("cavity", 1.0, _CAVITY),
            Keyword("emitter", 1.0, "energy of the upper level"),
            Keyword("coupling", 0.3, _COUPLING),
            Keyword("rotating_wave", False, "couple by s+ a + s- a^H only (Tavis-Cummings)"),
        ],
    ),
    ModelFlags(
        "htc",
        "holstein_tavis_cummings",
        "vibrating molecules in a cavity (Holstein-Tavis-Cummings)",
        "cavity a^H a + sum_i [exciton s+ s- + g/sqrt(n) (s+ a + s- a^H) "
        "+ vibration (b^H b - displacement s+ s- (b + b^H))]",
        [
            Keyword("n", 10, "number of molecules", whole_number(1)),
            Keyword("m", 5, _M, whole_number(0)),
            Keyword("cavity", 2.0, _CAVITY),
            Keyword("exciton", 2.0, "energy of the vertical transition"),
            Keyword("vibration", 0.2, _VIBRATION),
            Keyword("displacement", 1.0, "of each mode: the root of its Huang-Rhys factor"),
            Keyword("coupling", 0.5, _COUPLING),
            Keyword("excitations", 1, "photons plus excitons", whole_number(0)),
            _MAX_VIBRATIONS,
        ],
    ),
    ModelFlags(
        "singlet-triplet",
        "singlet_triplet",
        "molecules with levels G, S and T in a cavity",
        "cavity a^H a + sum_i [singlet SS + triplet TT + spin_orbit (ST + TS) "
        "+ g/sqrt(n) (SG + GS)(a + a^H)]. --m, --vibration and --displacement add vibrations",
        [
            Keyword("n", 5, "number of molecules", whole_number(1)),
            Keyword("photons", 10, _PHOTONS, whole_number(0)),
            Keyword("cavity", 2.0, _CAVITY),
            Keyword("singlet", 2.0, "energy of S"),
            Keyword("triplet", 1.5, "energy of T"),
            Keyword("spin_orbit", 0.3, "coupling of S and T"),
            Keyword("coupling", 0.6, _COUPLING),
            Keyword("m", None, _M, whole_number(0)),
            Keyword("vibration", None, _VIBRATION),
            Keyword("displacement", None, "of each mode: one number, or a pair S,T", _one_or_pair),
            _MAX_VIBRATIONS,
        ],
    ),
]
