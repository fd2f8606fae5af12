"""Edits to the content of a model file. Whether the result is valid is for the library to say."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from ..binding import Json

KEYS = ("sill", "range", "ratio", "azimuth", "smoothness", "exponent", "break", "degree", "opening")
NOISE = ("nugget", "error")


@dataclass(frozen=True)
class Slot:
    """The place of one number: `owner[key]` is absent, a fixed number, or an object for a free one."""

    label: str
    owner: Json
    key: str

    @property
    def settings(self) -> Json:
        """The number as an object, whether it is fixed or free."""
        entry: Any = self.owner.get(self.key)
        return entry if isinstance(entry, dict) else {"value": entry}

    @property
    def free(self) -> bool:
        """Whether a fit estimates it."""
        return isinstance(self.owner.get(self.key), dict)

    def set_free(self, free: bool) -> None:
        """Free or fix the number at its present value."""
        value = self.settings.get("value")
        self.owner[self.key] = {"value": value} if free else value

    def set(self, setting: str, number: float | None) -> None:
        """Change `value`, `min` or `max`. The library reads None as left out."""
        self.owner[self.key] = self.settings | {setting: number} if self.free else number


def slots(component: Json) -> Iterator[Slot]:
    """Return a component's numbers, with a place for ratio and azimuth even where it has none yet."""
    for key in KEYS:
        entry = component.get(key)
        if isinstance(entry.get("value") if isinstance(entry, dict) else entry, list):
            continue  # A matrix of sills is left to Fit.
        if isinstance(entry, dict) and "slope" in entry:
            yield Slot(f"{key}: intercept", entry, "intercept")
            yield Slot(f"{key}: slope on {entry['covariable']}", entry, "slope")
        elif key in component or (key in ("ratio", "azimuth") and component["family"] not in NOISE):
            yield Slot(key, component, key)


def _all_slots(model: Json) -> Iterator[Slot]:
    return (slot for component in model["components"] for slot in slots(component))


def set_everywhere(model: Json, slot: Slot, setting: str, number: float | None) -> None:
    """Change a setting of a number, and of those that it is shared with."""
    shared = slot.settings.get("shared")
    for each in [other for other in _all_slots(model) if other.settings.get("shared") == shared] if shared else [slot]:
        each.set(setting, number)


def forget_errors(model: Json) -> None:
    """Drop the standard errors, which an edit makes untrue."""
    for slot in _all_slots(model):
        slot.settings.pop("std_error", None)
