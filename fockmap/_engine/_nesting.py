"""Recursion with no limit on its depth, for operators that are nested a thousand times."""

from collections.abc import Generator
from types import GeneratorType
from typing import Any, TypeVar, overload

T = TypeVar("T")

# A recursive function writes `value = yield f(x)` for `value = f(x)`, and `finish` runs it.
Task = Generator[Any, Any, T]


@overload
def finish(task: Task[T]) -> T: ...


@overload
def finish(task: Task[T] | T) -> T: ...


def finish(task: Task[T] | T) -> T:
    """The result of a task. Anything else is its own result."""
    waiting: list[Any] = []
    value: Any = task
    while True:
        if type(value) is GeneratorType:
            waiting.append(value)
            value = None
        elif not waiting:
            return value  # type: ignore[no-any-return]
        try:
            value = waiting[-1].send(value)
        except StopIteration as done:
            waiting.pop()
            value = done.value
