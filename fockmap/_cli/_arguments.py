"""The parser, and the arguments that subcommands share."""

import argparse
import math
import re
from collections.abc import Callable
from typing import Any, NoReturn, TypeAlias

from .._support._checks import INT64_MAX, brief, window


class Parser(argparse.ArgumentParser):
    """Raises its errors, and takes no abbreviations, which a later flag could make ambiguous."""

    def __init__(self, **options: Any) -> None:
        super().__init__(allow_abbrev=False, **options)
        # Before Python 3.14, argparse takes -1e-3 for a flag.
        self._negative_number_matcher = re.compile(r"-(\.?\d|inf$|nan$)")

    def error(self, message: str) -> NoReturn:
        raise ValueError(message)


Commands: TypeAlias = "argparse._SubParsersAction[Parser]"


def whole_number(least: int) -> Callable[[str], int]:
    def parse(text: str) -> int:
        try:
            number = int(text)
        except ValueError:
            raise argparse.ArgumentTypeError(f"must be an integer, not {brief(text)}") from None
        if not least <= number <= INT64_MAX:
            limit = f"at least {least}" if number < least else f"at most {INT64_MAX}"
            raise argparse.ArgumentTypeError(f"must be {limit}, not {brief(number)}")
        return number

    return parse


def real_number(text: str) -> float:
    try:
        number = float(text)
    except ValueError:
        raise argparse.ArgumentTypeError(f"must be a number, not {brief(text)}") from None
    if not math.isfinite(number):
        raise argparse.ArgumentTypeError(f"must be finite, not {brief(text)}")
    return number


def suffix(path: str) -> str:
    return "." + path.rpartition(".")[2].lower() if "." in path else ""


def path_ending(*suffixes: str) -> Callable[[str], str]:
    def parse(path: str) -> str:
        if suffix(path) not in suffixes:
            choices = " or ".join(filter(None, [", ".join(suffixes[:-1]), suffixes[-1]]))
            raise argparse.ArgumentTypeError(f"must end in {choices}, not {brief(path)}")
        return path

    return parse


def _rows(text: str) -> slice:
    if not (match := re.fullmatch(r"(-?\d{1,99})?:(-?\d{1,99})?", text)):
        raise argparse.ArgumentTypeError(f"must be START:STOP, such as 0:1000, not {brief(text)}")
    return slice(*(None if end is None else int(end) for end in match.groups()))


def chosen_rows(rows: slice | None, total: int) -> range:
    start, count = window(rows, total)
    if not count:
        raise ValueError(f"argument --rows: selects none of the table's rows, 0:{total}")
    return range(start, start + count)


def add_shape(parser: Parser, least: int) -> None:
    parser.add_argument("n", metavar="N", type=whole_number(least), help="number of subsystems")
    parser.add_argument("m", metavar="M", type=whole_number(0), help="the highest level")


def add_table_options(parser: Parser) -> None:
    parser.add_argument(
        "--rows", metavar="START:STOP", type=_rows, help="only these rows, as in a Python slice"
    )
    parser.add_argument(
        "--output",
        metavar="FILE",
        type=path_ending(".npy", ".npz", ".csv"),
        help="write a .npy, .npz or .csv file in place of printing",
    )
