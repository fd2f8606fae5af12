"""The native library through ctypes. The protocol is in docs/abi.md; QGIS is not needed."""

from __future__ import annotations

import configparser
import ctypes
import enum
import functools
import json
import os
import shutil
import sys
import tempfile
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

ABI = 1
FOLDER = Path(__file__).parent
FILE_NAME = {"win32": "terrakrige.dll", "darwin": "libterrakrige.dylib"}.get(sys.platform, "libterrakrige.so")
REMEDY = (
    "Install the Terrakrige ZIP made for this system (Plugins > Manage and Install Plugins > Install from ZIP), "
    "or run scripts/install.sh in a checkout to build one."
)

Json = dict[str, Any]


class Event(enum.IntEnum):
    """What the library is reporting."""

    PROGRESS = 0
    MESSAGE = 1
    WARNING = 2


Listener = Callable[[Event, float, str], bool]
"""Takes an event, the progress from 0 to 1 and a text, and returns whether to cancel."""

_Callback = ctypes.CFUNCTYPE(ctypes.c_int32, ctypes.c_void_p, ctypes.c_int32, ctypes.c_double, ctypes.c_char_p)


class TerrakrigeError(Exception):
    """A failure whose message is meant for the user as it stands."""


class UnavailableError(TerrakrigeError):
    """The library is missing, cannot be loaded, or belongs to another version."""


class RefusedError(TerrakrigeError):
    """The input cannot be used."""


class CancelledError(TerrakrigeError):
    """The run was cancelled."""


def plugin_version() -> str:
    """Return the version in metadata.txt, which the library's must equal."""
    metadata = configparser.ConfigParser()
    metadata.read(FOLDER / "metadata.txt", encoding="utf-8")
    return metadata["general"]["version"]


def library_path() -> Path:
    """Return where the library is expected."""
    return Path(os.environ.get("TERRAKRIGE_LIBRARY") or FOLDER / "lib" / FILE_NAME).absolute()


def _load_copy(path: Path) -> ctypes.CDLL:
    """Load a private copy of a library.

    QGIS upgrades a plugin by unzipping over it. Overwriting a loaded library crashes the process,
    and loading the same path again would return the old code.
    """
    folder = tempfile.mkdtemp(prefix="terrakrige-")
    try:
        return ctypes.CDLL(str(shutil.copy(path, folder)))
    finally:
        shutil.rmtree(folder, ignore_errors=True)  # Windows keeps a loaded file.


def _load(path: Path) -> ctypes.CDLL:
    try:
        return _load_copy(path)
    except OSError:
        # The temporary folder may be full or forbid execution. Any other cause recurs here, with the real path.
        return ctypes.CDLL(str(path))


class Library:
    """A loaded library of the right version. Several threads may use it at once."""

    def __init__(self, path: Path) -> None:
        if not path.is_file():
            raise UnavailableError(f"Terrakrige's native library is missing: there is no {path}. {REMEDY}")
        try:
            self._native = native = _load(path)
            native.terrakrige_abi_version.restype = ctypes.c_uint32
            native.terrakrige_version.restype = ctypes.c_char_p
            abi, version = native.terrakrige_abi_version(), native.terrakrige_version().decode()
            if (abi, version) != (ABI, plugin_version()):
                raise UnavailableError(
                    f"Terrakrige's native library {path} is version {version} (interface {abi}), "
                    f"but the plugin is version {plugin_version()} (interface {ABI}). {REMEDY}"
                )
            native.terrakrige_run.argtypes = [ctypes.c_char_p, _Callback, ctypes.c_void_p, ctypes.c_void_p]
            native.terrakrige_run.restype = ctypes.c_int32
            native.terrakrige_free.argtypes = [ctypes.c_void_p]
            native.terrakrige_free.restype = None
        except (OSError, AttributeError) as error:
            raise UnavailableError(f"Terrakrige's native library cannot be loaded ({error}). {REMEDY}") from None

    def run(
        self,
        task: str,
        parameters: Json,
        listener: Listener | None = None,
        *,
        threads: int = 0,
        protect: Iterable[str] = (),
        reserve: Iterable[str] = (),
    ) -> Json:
        """Run a task to its end and return its answer.

        An exception in the listener cancels the task, and is raised here once the library has returned.
        """
        request = {
            "abi": ABI,
            "task": task,
            "threads": threads,
            "protect": list(protect),
            "reserve": list(reserve),
            "parameters": parameters,
        }
        try:
            encoded = json.dumps(request, allow_nan=False).encode()
        except ValueError:
            raise RefusedError("A parameter is infinite or not a number. Give it a finite value.") from None
        failures: list[BaseException] = []

        def relay(_user: int | None, event: int, progress: float, text: bytes | None) -> bool:
            try:
                if listener and not failures:
                    return bool(listener(Event(event), progress, (text or b"").decode(errors="replace")))
            except BaseException as failure:  # ctypes would print it and carry on.
                failures.append(failure)
            return bool(failures)

        buffer = ctypes.c_char_p()
        try:
            status = self._native.terrakrige_run(encoded, _Callback(relay), None, ctypes.byref(buffer))
            answer: Json = json.loads(buffer.value or b"{}")
        finally:
            self._native.terrakrige_free(buffer)
        if failures:
            raise failures.pop()
        if status:
            raise {1: RefusedError, 2: CancelledError}.get(status, TerrakrigeError)(answer["error"])
        return answer


@functools.cache
def library() -> Library:
    """Return the plugin's library, loading it on first use."""
    return Library(library_path())
