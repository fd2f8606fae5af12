"""Reaching a Dask scheduler and its workers, without ever waiting long."""

from __future__ import annotations

import contextlib
import inspect
import sys
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import Future, wait
from typing import Any, TypeVar

from ..binding import CancelledError, RefusedError, UnavailableError, plugin_version
from . import worker

SECONDS_TO_CONNECT = 5
SECONDS_TO_ANSWER = 15
SECONDS_FOR_A_FIRST_WORKER = 10
PAUSE = 0.05

T = TypeVar("T")


def patiently(call: Callable[[], T], seconds: float, is_cancelled: Callable[[], bool]) -> T:
    """Return the result of a call that may hang, or raise TimeoutError."""
    outcome: Future[T] = Future()

    def work() -> None:
        try:
            outcome.set_result(call())
        except BaseException as error:
            outcome.set_exception(error)

    threading.Thread(target=work, daemon=True).start()
    deadline = time.monotonic() + seconds
    while not wait([outcome], PAUSE).done:
        if is_cancelled():
            raise CancelledError("Cancelled. Nothing was written.")
        if time.monotonic() > deadline:
            raise TimeoutError(f"no answer within {seconds:g} s")
    return outcome.result()


@contextlib.contextmanager
def connected(scheduler: Any, is_cancelled: Callable[[], bool]) -> Iterator[Any]:
    """Provide a client. One that is given is left open, and one that is made for an address is closed."""
    try:
        from distributed import Client
    except ImportError:
        raise UnavailableError(
            f"SCHEDULER needs Dask, which this Python ({sys.prefix}) lacks. With Python 3.10 or later, install it by "
            'python -m pip install "dask[distributed]", in the version that the cluster has. Or leave SCHEDULER unset.'
        ) from None
    if isinstance(scheduler, Client):
        yield scheduler
        return

    def connect() -> Any:
        # One that fails half way must be closed too, or it holds up the end of the process.
        made = Client.__new__(Client)
        try:
            Client.__init__(made, scheduler, timeout=SECONDS_TO_CONNECT, set_as_default=False)
        except Exception:
            _close(made)
            raise
        return made

    try:
        client = patiently(connect, SECONDS_TO_ANSWER, is_cancelled)
    except CancelledError:
        raise
    except Exception as error:  # Dask has no common base for what a bad address, network or certificate raises.
        raise RefusedError(
            f"The Dask scheduler at {scheduler} cannot be reached ({error}). Check that it runs, that SCHEDULER is its "
            "address, such as tcp://host:8786, and that Dask has one version on both sides."
        ) from None
    try:
        yield client
    finally:
        _close(client)


def _close(client: Any) -> None:
    with contextlib.suppress(Exception):
        client.close(timeout=SECONDS_TO_CONNECT)


def lost(cause: object) -> RefusedError:
    """Return the error for a scheduler that no longer answers."""
    return RefusedError(f"The connection to the Dask scheduler is lost ({cause}). Nothing was written. Run it again.")


def threads(client: Any, is_cancelled: Callable[[], bool]) -> dict[str, int]:
    """Return the number of threads of each worker, by its address."""
    try:
        return dict(patiently(client.nthreads, SECONDS_TO_ANSWER, is_cancelled))
    except (OSError, RuntimeError) as error:
        raise lost(error) from None


def paused(client: Any, is_cancelled: Callable[[], bool]) -> set[str]:
    """Return the addresses of the workers that Dask has paused, as it does when their memory is nearly full."""
    # Newer versions describe only a few workers unless they are asked for all.
    everyone = {"n_workers": -1} if "n_workers" in inspect.signature(client.scheduler_info).parameters else {}
    try:
        info = patiently(lambda: client.scheduler_info(**everyone), SECONDS_TO_ANSWER, is_cancelled)
    except (OSError, RuntimeError) as error:
        raise lost(error) from None
    return {address for address, each in info.get("workers", {}).items() if each.get("status") == "paused"}


def checked_threads(client: Any, is_cancelled: Callable[[], bool]) -> dict[str, int]:
    """The same once there is a worker. Refuses a cluster in which one has not this version of Terrakrige."""
    deadline = time.monotonic() + SECONDS_FOR_A_FIRST_WORKER
    while not (found := threads(client, is_cancelled)):
        if time.monotonic() > deadline:
            raise RefusedError("The Dask scheduler has no workers. Start one with: dask worker ADDRESS")
        patiently(lambda: time.sleep(5 * PAUSE), SECONDS_TO_ANSWER, is_cancelled)
    # A worker that has just died holds this up. Each piece checks the version again.
    with contextlib.suppress(TimeoutError):
        ask = lambda: client.run(worker.check, plugin_version(), on_error="return")  # noqa: E731
        for address, answer in patiently(ask, SECONDS_TO_CONNECT, is_cancelled).items():
            if isinstance(answer, BaseException) and not isinstance(answer, OSError):
                raise unfit(f"The worker {address}", answer)
    return found


def unfit(who: str, cause: BaseException) -> RefusedError:
    """Return the error for a worker that cannot run this version."""
    return RefusedError(
        f"{who} cannot run Terrakrige {plugin_version()}: {str(cause).rstrip('.')}. Install that version on every "
        "worker, with pip install and the path of its wheel, and restart them."
    )
