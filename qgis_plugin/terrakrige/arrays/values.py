"""What users pass for a column, as arrays of doubles. All that cannot be one is refused by name."""

from __future__ import annotations

import datetime
from collections.abc import Sequence
from typing import Any

import numpy as np
import numpy.typing as npt

from ..binding import InvalidInputError

Floats = npt.NDArray[np.float64]


def dense(name: str, values: Any) -> npt.NDArray[Any]:
    """Return an array of any type. What is masked becomes NaN."""
    if hasattr(values, "toarray"):
        raise InvalidInputError(f"{name} is a sparse matrix. Pass a dense array, such as {name}.toarray().")
    if np.ma.is_masked(values):
        values = values.astype(object).filled(np.nan)
    try:
        array = np.asarray(values)
    except ValueError:
        raise InvalidInputError(f"The rows of {name} differ in length. Give each the same number.") from None
    if array.dtype.kind == "c":
        raise InvalidInputError(f"Complex data not supported, but {name} is complex. Pass its real part.")
    return array


def floats(name: str, values: Any) -> Floats:
    """Return a copy in double precision."""
    array = dense(name, values)
    if array.dtype.kind in "mM":
        raise InvalidInputError(f"{name} holds dates or durations. Convert them to numbers.")
    try:
        return np.array(array, dtype=np.float64, order="C")
    except (TypeError, ValueError, OverflowError) as error:
        raise InvalidInputError(f"{name} holds something that is no number ({error}). Convert it.") from None


def refuse_rows(is_bad: npt.NDArray[np.bool_], cause: str, remedy: str) -> None:
    """Raise if any row has a value that is marked."""
    if is_bad.any():
        rows = np.flatnonzero(is_bad.reshape(len(is_bad), -1).any(axis=1))
        raise InvalidInputError(f"{cause} in {len(rows)} row(s), first in row {rows[0]}. {remedy}.")


def finite(name: str, values: Floats, *, allows_nan: bool = False) -> Floats:
    """Return the values if they are all finite."""
    remedy = "Correct those rows, or leave them out"
    if not allows_nan:
        refuse_rows(np.isnan(values), f"{name} contains NaN", remedy)
    refuse_rows(np.isinf(values), f"{name} contains infinity", remedy)
    return values


def is_dated(values: Any) -> bool:
    """Tell whether a column holds dates, by its type or by its first value."""
    array = np.asarray(values)
    return array.dtype.kind == "M" or (array.size > 0 and isinstance(array.flat[0], datetime.date))


def times(name: str, values: Any) -> Floats | list[str]:
    """Return finite numbers, or else dates as the texts that the library reads."""
    array = dense(name, values)
    if array.dtype.kind == "M":
        refuse_rows(np.isnat(array), f"{name} is missing", "Correct those rows, or leave them out")
        return list(map(str, np.datetime_as_string(array, "s")))
    if is_dated(array) or (array.size > 0 and isinstance(array.flat[0], str)):
        return [str(each) for each in array]
    return finite(name, floats(name, array))


def _check_length(name: str, values: npt.NDArray[Any], length: int) -> None:
    if values.shape != (length,):
        raise InvalidInputError(
            f"{name} has the shape {values.shape}, but there are {length} places. Give one value for each."
        )


def column(name: str, values: Any, length: int, *, allows_nan: bool = False) -> Floats:
    """Return a finite number for each of so many places."""
    array = floats(name, values)
    _check_length(name, array, length)
    return finite(name, array, allows_nan=allows_nan)


def qualifiers(censored: Any, length: int) -> list[str]:
    """Return each sample's flag as a laboratory would write it."""
    flags = dense("censored", censored)
    _check_length("censored", flags, length)
    if _has_text(flags):
        return [flag if isinstance(flag, str) else "" for flag in flags.tolist()]
    marks = column("censored", flags, length)
    refuse_rows((marks != 0) & (marks != 1), "censored is neither true nor false", 'Give booleans, or "<", ">" and ""')
    return ["<" if mark else "" for mark in marks]


def _has_text(values: npt.NDArray[Any]) -> bool:
    return values.dtype.kind == "U" or (values.dtype.kind == "O" and any(isinstance(v, str) for v in values.flat))


def class_labels(values: Any) -> list[str] | None:
    """Return the labels of a column of texts, none for categories that are numbers, and None for amounts."""
    array = dense("A covariable", values)
    if _has_text(array):
        return sorted(set(map(str, array.flat)))
    return [] if str(getattr(values, "dtype", "")) == "category" else None


def class_codes(name: str, values: Any, length: int, labels: Sequence[str]) -> Floats:
    """Return each text's place among the labels. Any other text gets a code that no sample has."""
    texts = dense(name, values)
    _check_length(name, texts, length)
    is_missing = np.array([not isinstance(text, str) for text in texts.tolist()], dtype=bool)
    refuse_rows(is_missing, f"{name} holds the names of classes, but something else", "Give every row a name")
    codes = {label: code for code, label in enumerate(labels)}
    return np.array([codes.get(text, len(labels)) for text in texts.tolist()], dtype=np.float64)
