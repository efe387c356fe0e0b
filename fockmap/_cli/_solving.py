"""Run `fockmap solve`: check everything, solve point by point, and keep what is finished."""

import sys
import warnings
from argparse import Namespace
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext, suppress

from .._support import _memory
from .._support._errors import ConvergenceError
from .._support._files import _unwind_on_termination, atomic_write
from .._support._progress import progress
from ._figure import new_figure, save_figure
from ._results import Results
from ._results_picture import draw_results
from ._results_text import Text


def _where(results: Results, index: int) -> str:
    values = ", ".join(f"{name}={value:.12g}" for name, value in results.swept_at(index).items())
    return values and f"at {values}, "


@contextmanager
def _naming_the_point(results: Results, index: int) -> Iterator[None]:
    try:
        yield
    except (ValueError, OverflowError, MemoryError, ConvergenceError) as error:
        kind = next(
            (k for k in (MemoryError, ConvergenceError) if isinstance(error, k)), ValueError
        )
        raise kind(_where(results, index) + (str(error) or kind.__name__)) from None


def _check(results: Results) -> None:
    """The ends of a sweep vouch for all of it, as no dimension falls when a parameter grows."""
    cutoffs, row = [], (1, *results.shape)[-1]
    for index in sorted({0, row - 1, results.planned - row, results.planned - 1}):
        with _naming_the_point(results, index):
            cutoffs += results.job.check(results.parameters_at(index))
    results.cutoffs = list(dict.fromkeys(cutoffs))
    spectra = results.planned * len(results.job.frequencies or [])
    _memory.require(16 * spectra, f"--absorption, with {spectra:,} values in all,")


def _solve_points(
    results: Results, text: Text | None, saving: bool, keep: Callable[[], None] | None
) -> None:
    """Print each point when it is finished, and warn of each cutoff where it is first too low."""
    terminal, told = sys.stderr.isatty(), set()
    row = results.shape[-1] if len(results.shape) == 2 else results.planned
    start = next_row = None  # the states of the point before, and of the first in its row
    with progress(results.planned, "sweep", "points", terminal and bool(results.sweeps)) as bar:
        for index in range(results.planned):
            with _naming_the_point(results, index):
                start = start if index % row else next_row
                point, start = results.job.solve(results.parameters_at(index), start, terminal)
            if index % row == 0 and index + row < results.planned:
                next_row = start
            results.points.append(point)
            if keep:
                keep()
            bar.clear()
            if text:  # a reader that has left must not end the work for a file
                with suppress(OSError) if saving else nullcontext():
                    print(*text.states(index), sep="\n", flush=True)
            for warning in point.warnings:
                if (subject := str(warning).partition(":")[0]) not in told:
                    told.add(subject)
                    warnings.warn(f"{_where(results, index)}{warning}", type(warning), stacklevel=1)
            bar.update()
            bar.refresh()


def _print_ending(results: Results, text: Text | None, paths: list[str]) -> None:
    if not text:
        print(results.json())
        return
    if results.job.frequencies and not paths:
        for line in text.spectra():
            print(line)
    if not results.complete:
        print(f"Incomplete: {len(results.points)} of {results.planned} points")
    for path in paths:
        print(f"Wrote {path}")


class _Abandon(Exception):
    """Leaves `atomic_write` with nothing written."""


def _try_writing(path: str) -> None:
    """Refuse a bad path before the work, with no temporary file for a killed job to leave."""
    with suppress(_Abandon), atomic_write(path):
        raise _Abandon


def solve(results: Results, arguments: Namespace) -> None:
    paths = [path for path in (arguments.output, arguments.plot) if path]
    text, stopped = None if arguments.json else Text(results), None

    def save() -> None:
        if arguments.output:
            with atomic_write(arguments.output) as file:
                results.save(file)

    with _unwind_on_termination():
        for path in paths:
            _try_writing(path)
        if arguments.plot:
            figure = new_figure()
        _check(results)
        try:
            # An MPI job is killed without a chance to tidy up, so it saves as it goes.
            _solve_points(results, text, bool(paths), save if arguments.mpi else None)
        except BaseException as error:
            if not results.points:
                raise
            stopped = error
        save()
        if arguments.plot:  # only now, so that its failure cannot cost the numbers
            draw_results(figure, results)
            with atomic_write(arguments.plot) as picture:
                save_figure(figure, picture, arguments.plot)
    try:
        _print_ending(results, text, paths)
    finally:
        if stopped:
            raise stopped
