"""The native library through ctypes. The protocol is in docs/abi.md.

This file needs neither QGIS nor the rest of the plugin, so that a script can load it by its path.
"""

from __future__ import annotations

import configparser
import contextlib
import ctypes
import enum
import functools
import json
import os
import platform
import shutil
import sys
import sysconfig
import tempfile
import time
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Any

ABI = 1
FOLDER = Path(__file__).parent
FILE_NAMES = {"windows": "terrakrige.dll", "macos": "libterrakrige.dylib", "linux": "libterrakrige.so"}
COPY_PREFIX = "terrakrige-library-"
SECONDS_TO_LOAD = 60
"""A copy that is younger than this may be one that another process is about to load."""
REMEDY = (
    "Install the Terrakrige ZIP again (Plugins > Manage and Install Plugins > Install from ZIP). "
    "For a system that it has no library for, run scripts/install.sh in a checkout to build one."
)
UNSIGNED = (
    "macOS lets this program load only libraries that its maker has signed, and installing again will not help. "
    "Run the algorithm in the QGIS desktop or its Python console, or use Terrakrige's Python package."
)

Json = dict[str, Any]


class Event(enum.IntEnum):
    """What the library is reporting."""

    PROGRESS = 0
    MESSAGE = 1
    WARNING = 2
    ANSWER = 3
    """It goes to a finisher, and never to a listener."""


Listener = Callable[[Event, float, str], bool]
"""Takes an event, the progress from 0 to 1 and a text, and returns whether to cancel."""

Finisher = Callable[[Json, dict[str, str]], None]
"""Takes the answer and, by destination, where to write each staged file. The outputs appear once it has returned."""

_Callback = ctypes.CFUNCTYPE(ctypes.c_int32, ctypes.c_void_p, ctypes.c_int32, ctypes.c_double, ctypes.c_char_p)


class TerrakrigeError(Exception):
    """A failure whose message is meant for the user as it stands."""

    def __init__(self, message: str = "", parameters: Iterable[str] = ()) -> None:
        super().__init__(message)
        self.parameters = list(parameters)
        """The names of the parameters that it concerns, such as `CELL_SIZE`."""


class UnavailableError(TerrakrigeError):
    """The library is missing, cannot be loaded, or belongs to another version."""


class RefusedError(TerrakrigeError):
    """The input cannot be used."""


class InvalidInputError(RefusedError, ValueError, TypeError):
    """Arrays or their settings cannot be used."""


class CancelledError(TerrakrigeError):
    """The run was cancelled."""


def plugin_version() -> str:
    """Return the version in metadata.txt, which the library's must equal."""
    metadata = configparser.ConfigParser()
    metadata.read(FOLDER / "metadata.txt", encoding="utf-8")
    return metadata["general"]["version"]


def this_platform() -> str:
    """Return a name such as `macos-arm64`. The processor is that of this process, which may be an emulated one."""
    system = {"win32": "windows", "darwin": "macos"}.get(sys.platform, sys.platform)
    # Windows reports the real processor to an emulated process.
    machine = sysconfig.get_platform().removeprefix("win-") if system == "windows" else platform.machine()
    processor = {"amd64": "x86_64", "aarch64": "arm64"}.get(machine, machine)
    return f"{system}-{processor}"


def bundled_path(platform_name: str) -> Path:
    """Return where the plugin keeps a platform's library."""
    return FOLDER / "lib" / platform_name / FILE_NAMES.get(platform_name.partition("-")[0], FILE_NAMES["linux"])


def library_path() -> Path:
    """Return where the library is expected."""
    return Path(os.environ.get("TERRAKRIGE_LIBRARY") or bundled_path(this_platform())).absolute()


def packed_path(path: Path) -> Path:
    """Return where the ZIP for every platform keeps a Linux library, which it compresses with xz to fit its limit."""
    return path.with_name(f"{path.name}.xz")


def _stored(path: Path) -> Path:
    """Return the library's file or its packed one. If an upgrade has left both, it is the newer."""
    found = [each for each in (path, packed_path(path)) if each.is_file()]
    return max(found, key=lambda each: each.stat().st_mtime, default=path)


def _copied(path: Path, folder: str) -> str:
    if path.suffix != ".xz":
        return str(shutil.copy(path, folder))
    import lzma  # Not every Python on macOS has it.

    try:
        (Path(folder) / path.stem).write_bytes(lzma.decompress(path.read_bytes()))
    except lzma.LZMAError as error:
        raise OSError(f"{path}: {error}") from None
    return str(Path(folder) / path.stem)


def _remove_earlier_copies() -> None:
    """Windows cannot remove a copy while it is loaded, so each start removes those of processes that have ended."""
    for folder in Path(tempfile.gettempdir()).glob(f"{COPY_PREFIX}*"):
        with contextlib.suppress(OSError):
            if time.time() - folder.stat().st_mtime > SECONDS_TO_LOAD:
                shutil.rmtree(folder)


def _load_copy(path: Path, parent: Path | None = None) -> ctypes.CDLL:
    _remove_earlier_copies()
    folder = tempfile.mkdtemp(prefix=COPY_PREFIX, dir=parent)
    try:
        return ctypes.CDLL(_copied(path, folder))
    finally:
        shutil.rmtree(folder, ignore_errors=True)


def _load(path: Path) -> ctypes.CDLL:
    """Load a private copy of a library.

    QGIS upgrades a plugin by unzipping over it. Overwriting a loaded library crashes the process,
    and loading the same path again would return the old code. pip replaces files, so the package needs no copy.
    """
    if not (FOLDER / "plugin.py").exists():
        return ctypes.CDLL(str(path))
    try:
        return _load_copy(path)
    except OSError:
        # The temporary folder may be full or forbid execution. Any other cause recurs here, with the real path.
        return _load_copy(path, path.parent) if path.suffix == ".xz" else ctypes.CDLL(str(path))


def encoded(request: Json, default: Callable[[Any], Any] | None = None) -> bytes:
    """Return a request as the library reads it. `default` stands in for what JSON cannot hold."""
    try:
        return json.dumps(request, allow_nan=False, default=default).encode()
    except ValueError:
        raise RefusedError("A parameter is infinite or not a number. Give it a finite value.") from None


def converse(call: Callable[[object], tuple[int, Json]], hear: Listener) -> Json:
    """Return the answer of a call into the library, which takes a callback and gives a status with its answer.

    `hear` takes each event. An exception in it cancels the task, and is raised here once the library has returned.
    """
    failures: list[BaseException] = []

    def relay(_user: int | None, event: int, progress: float, text: bytes | None) -> bool:
        try:
            return bool(failures) or hear(Event(event), progress, (text or b"").decode(errors="replace"))
        except BaseException as failure:  # ctypes would print it and carry on.
            failures.append(failure)
            return True

    status, answer = call(_Callback(relay))
    if failures:
        raise failures.pop()
    if status:
        kind = {1: RefusedError, 2: CancelledError}.get(status, TerrakrigeError)
        raise kind(answer["error"], answer.get("parameters", ()))
    return answer


class Library:
    """A loaded library of the right version. Several threads may use it at once."""

    def __init__(self, path: Path) -> None:
        path = _stored(path)
        if not path.is_file():
            raise UnavailableError(f"Terrakrige's native library is missing: there is no {path}. {REMEDY}")
        try:
            self.native = native = _load(path)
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
            remedy = UNSIGNED if "not valid for use in process" in str(error) else REMEDY
            raise UnavailableError(f"Terrakrige's native library cannot be loaded ({error}). {remedy}") from None

    def run(
        self,
        task: str,
        parameters: Json,
        listener: Listener | None = None,
        *,
        threads: int = 0,
        protect: Iterable[str] = (),
        reserve: Iterable[str] = (),
        release: Iterable[str] = (),
        operations: Iterable[Json] = (),
        stage: Sequence[str] = (),
        finisher: Finisher | None = None,
    ) -> Json:
        """Run a task to its end and return its answer.

        An exception in the listener or the finisher cancels the task, and is raised here once the library has returned.
        """
        request = {
            "abi": ABI,
            "task": task,
            "threads": threads,
            "protect": list(protect),
            "reserve": list(reserve),
            "release": list(release) or None,
            "operations": list(operations),
            "stage": list(stage) if finisher else None,
            "parameters": parameters,
        }
        handed: Json = {}

        def hear(event: Event, progress: float, text: str) -> bool:
            if finisher and event is Event.ANSWER:
                handed.update(json.loads(text))
                finisher(handed["answer"], dict(zip(stage, handed["staged"])))
                return False
            return listener is not None and bool(listener(event, progress, text))

        def call(callback: object) -> tuple[int, Json]:
            buffer = ctypes.c_char_p()
            try:
                status = self.native.terrakrige_run(encoded(request), callback, None, ctypes.byref(buffer))
                return status, json.loads(buffer.value or b"{}")
            finally:
                self.native.terrakrige_free(buffer)

        answer = converse(call, hear)
        return handed["answer"] if handed else answer

    @functools.cached_property
    def about(self) -> Json:
        """The answer of the task `about`, with the lists that the library owns."""
        return self.run("about", {}, threads=1)


@functools.cache
def library() -> Library:
    """Return the plugin's library, loading it on first use."""
    return Library(library_path())
