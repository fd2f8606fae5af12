"""Running a task from Python, without QGIS."""

from __future__ import annotations

import contextlib
import datetime
import logging
import os
import signal
import sys
import threading
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping
from types import FrameType
from typing import Any

from . import binding, cluster
from .binding import Event, Json, Listener
from .host import ready_library

DATASETS = {
    "input",
    "secondary_input",
    "zones",
    "faults",
    "dips",
    "surface",
    "orientation",
    "covariables",
    "template",
    "mask",
    "targets",
    "areas",
    "candidates",
    "rasters",
    "errors",
    "collars",
    "surveys",
    "intervals",
}
"""The keys that take a Layer or a Raster, for which a path will do."""
MODELS = {"model", "base_model"}
BAR_WIDTH = 40


class TerrakrigeWarning(UserWarning):
    """Something was skipped, or is in doubt."""


def plain(value: Any, key: str = "") -> Any:
    """Return a value as JSON can hold it."""
    if isinstance(value, os.PathLike):
        value = os.fspath(value)
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, datetime.date):
        return value.isoformat()
    if isinstance(value, Mapping):
        return {name: plain(part, key if key in MODELS else name) for name, part in value.items()}
    if isinstance(value, (list, tuple, range)):
        return [plain(part, key) for part in value]
    if isinstance(value, str) and key in DATASETS:
        path, _, layer = value.partition("|layername=")
        return {"path": path, "layer": layer or None}
    return value


class _Bar:
    """A progress bar on standard error."""

    def __init__(self, task: str) -> None:
        self._task, self._percent = task, -1

    def __call__(self, done: float) -> None:
        if int(100 * done) > self._percent:
            self._percent = int(100 * done)
            bar = f"{'#' * int(BAR_WIDTH * done):<{BAR_WIDTH}}"
            print(f"\r{self._task} [{bar}] {self._percent:3} %", end="", file=sys.stderr, flush=True)


def warn(message: str, category: type[Warning] = TerrakrigeWarning) -> None:
    """Give a warning that points at the line which called this package."""
    level, frame = 1, sys._getframe()
    while frame.f_back and frame.f_globals.get("__name__", "").partition(".")[0] in (__package__, "contextlib"):
        level, frame = level + 1, frame.f_back
    warnings.warn(message, category, stacklevel=level)


@contextlib.contextmanager
def _interrupts_held() -> Iterator[list[BaseException]]:
    """Collect what Ctrl+C raises within the binding. On entering the library's callback, it would be lost."""
    held: list[BaseException] = []
    usual = signal.getsignal(signal.SIGINT)
    if not callable(usual) or threading.current_thread() is not threading.main_thread():
        yield held
        return

    def hold(number: int, frame: FrameType | None) -> None:
        try:
            usual(number, frame)
        except BaseException as interrupt:
            if frame is None or frame.f_globals is not vars(binding):
                raise
            held.append(interrupt)

    signal.signal(signal.SIGINT, hold)
    try:
        yield held
    finally:
        signal.signal(signal.SIGINT, usual)
    if held:
        raise held.pop()


@contextlib.contextmanager
def listening(progress: Callable[[float], object] | None = None, *, is_muted: bool = False) -> Iterator[Listener]:
    """Give a listener for one run, which turns its messages into logging and warnings, and stops it on Ctrl+C."""
    doubts: list[str] = []

    def listen(event: Event, done: float, text: str) -> bool:
        if interrupts:
            raise interrupts.pop()
        if event is Event.WARNING and not is_muted:
            doubts.append(text)
        elif event is Event.MESSAGE and not is_muted:
            logging.getLogger(__package__).info(text)
        return progress is not None and progress(done) is True

    try:
        with _interrupts_held() as interrupts:
            yield listen
    finally:
        for doubt in dict.fromkeys(doubts):
            warn(doubt)


def run(
    task: str,
    *,
    progress: bool | Callable[[float], object] = False,
    threads: int = 0,
    scheduler: Any = None,
    client: Any = None,
    operations: Iterable[Json] = (),
    **parameters: Any,
) -> Json:
    """Run a task, and return its answer. docs/abi.md lists the tasks with their keys.

    Args:
        task: Such as `autokrige`.
        progress: True for a bar, or a function of the share that is done. It cancels by returning True or by raising.
        threads: 0 for all cores.
        scheduler: The address of a Dask scheduler, or a `Client`, for `krige`, `simulate` and `autokrigeseries`.
        client: The same, under Dask's name for it.
        operations: Datum transformations to use in place of PROJ's choice.
        **parameters: The task's keys. A path will do for a layer or a raster, as will `file.gpkg|layername=name`.

    Raises:
        TerrakrigeError: With a message that names the cause and a remedy. No output has then been written.
    """
    report = _Bar(task) if progress is True else progress or None
    ready_library()
    with listening(report) as listener:
        try:
            return cluster.run(
                scheduler or client, task, plain(parameters), listener, threads=threads, operations=operations
            )
        finally:
            if progress is True:
                print(file=sys.stderr)
