"""The library's functions for arrays. The protocol is in docs/abi.md."""

from __future__ import annotations

import ctypes
import functools
import json
import weakref
from typing import Any

import numpy as np

from ..api import listening
from ..binding import ABI, InvalidInputError, Json, RefusedError, converse, encoded, library
from ..host import ready_library
from .datasets import Datasets
from .values import Floats


class _Array(ctypes.Structure):
    _fields_ = (("values", ctypes.POINTER(ctypes.c_double)), ("length", ctypes.c_size_t))


class _Reply(ctypes.Structure):
    _fields_ = (
        ("answer", ctypes.c_char_p),
        ("arrays", ctypes.POINTER(_Array)),
        ("array_count", ctypes.c_size_t),
        ("model", ctypes.c_void_p),
    )

    def read(self) -> Json:
        """Return the answer, with a copy of each array in the place of its reference."""

        def resolved(part: Json) -> Json | Floats:
            if part.keys() != {"array"} or not isinstance(part["array"], int):
                return part
            array = self.arrays[part["array"]]
            values = np.empty(array.length)
            ctypes.memmove(values.ctypes.data, array.values, values.nbytes)
            return values

        answer: Json = json.loads(self.answer, object_hook=resolved)
        return answer


@functools.cache
def _native() -> ctypes.CDLL:
    native, pointer = library().native, ctypes.c_void_p
    native.terrakrige_run_arrays.argtypes = [ctypes.c_char_p, pointer, pointer, ctypes.c_size_t, *[pointer] * 3]
    native.terrakrige_run_arrays.restype = ctypes.c_int32
    for release in (native.terrakrige_free_reply, native.terrakrige_free_model):
        release.argtypes, release.restype = [pointer], None
    return native


class Handle:
    """A fitted model in the library, which is released with this object."""

    def __init__(self, reply: _Reply) -> None:
        self.pointer, reply.model = reply.model, None
        # At exit, another thread may still be predicting with it.
        weakref.finalize(self, _native().terrakrige_free_model, self.pointer).atexit = False


def call(
    task: str,
    parameters: Json,
    datasets: Datasets | None = None,
    model: Handle | None = None,
    *,
    threads: int = 0,
    is_muted: bool = False,
) -> tuple[Json, Handle | None]:
    """Run a task on arrays. Return its answer, and any model that it fitted."""
    datasets = datasets or Datasets()
    if datasets.has_crs:
        ready_library()
    arrays: list[Floats] = []

    def reference(values: Any) -> Json:
        if not isinstance(values, np.ndarray):
            raise InvalidInputError(f"A setting holds a {type(values).__name__}. Give numbers, texts, lists or dicts.")
        arrays.append(np.require(values, np.float64, ["C", "A"]))
        return {"array": len(arrays) - 1}

    request = {"abi": ABI, "task": task, "threads": threads, "parameters": parameters}
    native, reply = _native(), _Reply()

    def run(callback: object) -> tuple[int, Json]:
        text = encoded(request | {"layers": datasets.layers, "rasters": datasets.rasters}, reference)
        views = (_Array(values.ctypes.data_as(ctypes.POINTER(ctypes.c_double)), values.size) for values in arrays)
        given = (model and model.pointer, (_Array * len(arrays))(*views), len(arrays))
        return native.terrakrige_run_arrays(text, *given, callback, None, ctypes.byref(reply)), reply.read()

    try:
        with listening(is_muted=is_muted) as listener:
            answer = converse(run, listener)
        return answer, Handle(reply) if reply.model else None
    except RefusedError as error:
        raise InvalidInputError(str(error), error.parameters) from None
    finally:
        native.terrakrige_free_reply(ctypes.byref(reply))
