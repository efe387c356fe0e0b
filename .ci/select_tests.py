"""A pytest plugin that picks the tests for CI's further configurations, with no list to keep."""

import inspect
import zlib
from collections import defaultdict
from collections.abc import Callable
from pathlib import Path

import pytest

COMMANDS = ("tests/cli/", "tests/petsc/", "tests/test_docs.py")


def pytest_addoption(parser: pytest.Parser) -> None:
    parser.addoption(
        "--kernels",
        action="store_true",
        help="leave out the command line, MPI, the docs and tests that start a process",
    )
    parser.addoption("--share", metavar="I/N", help="run the I-th of N shares of each test file")
    parser.addoption(
        "--whole", action="append", default=[], metavar="FOLDER", help="exempt it from --share"
    )


def starts_a_process(function: Callable[..., object]) -> bool:
    """Whether a test, or a function of its file that it calls, uses `subprocess`.

    Helpers from other files do not count: they compile extensions, which then call the kernels.
    """
    function = inspect.unwrap(function)
    names = set(function.__code__.co_names)
    for helper in [function.__globals__.get(name) for name in names]:
        if inspect.isfunction(helper) and helper.__module__ == function.__module__:
            names.update(helper.__code__.co_names)
    return "subprocess" in names


def share(items: list[pytest.Item], index: int, count: int) -> set[pytest.Item]:
    """At least one test of each file. A hash deals them, as a stride could follow a parameter."""
    files: dict[Path, list[pytest.Item]] = defaultdict(list)
    for item in sorted(items, key=lambda item: zlib.crc32(item.nodeid.encode())):
        files[item.path].append(item)
    return {item for tests in files.values() for item in tests[(index - 1) % len(tests) :: count]}


def pytest_collection_modifyitems(config: pytest.Config, items: list[pytest.Item]) -> None:
    chosen = list(items)
    if config.option.kernels:
        chosen = [item for item in chosen if not item.nodeid.startswith(COMMANDS)]
        chosen = [item for item in chosen if not starts_a_process(item.function)]
    if config.option.share:
        dealt = share(chosen, *map(int, config.option.share.split("/")))
        whole = tuple(config.option.whole)
        chosen = [item for item in chosen if item in dealt or item.nodeid.startswith(whole)]
    config.hook.pytest_deselected(items=list(set(items).difference(chosen)))
    items[:] = chosen
