"""Edits to the content of a model file. Whether the result is valid is for the library to say."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from ..binding import Json, TerrakrigeError, library


def _listed(key: str) -> list[str]:
    """Return one of the library's lists. Without the library nothing can run, and the first run says why."""
    try:
        return list(library().about[key])
    except TerrakrigeError:
        return []


def noise() -> list[str]:
    """Return the families that have no correlation."""
    return _listed("noise")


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
    can_turn = component["family"] not in noise() and component.get("over") not in ("z", "time")
    for key in _listed("numbers"):
        entry = component.get(key)
        factor, _, own = key.partition(".")  # Such as time.range.
        if isinstance(entry.get("value") if isinstance(entry, dict) else entry, list):
            continue  # A matrix of sills is left to Fit.
        if isinstance(entry, dict) and "slope" in entry:
            yield Slot(f"{key}: intercept", entry, "intercept")
            yield Slot(f"{key}: slope on {entry['covariable']}", entry, "slope")
        elif key in component or (key in ("ratio", "azimuth") and can_turn):
            yield Slot(key, component, key)
        elif own and own in component.get(factor, {}):
            yield Slot(f"{own} in {factor}", component[factor], own)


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


def _variance(component: Json) -> float:
    """Return a component's sill, or that of its first variable."""
    sill = Slot("", component, "sill").settings.get("value") or 0
    return float(sill[0][0] if isinstance(sill, list) else sill)


def choices(model: Json) -> Json:
    """Return the inputs of Specify that come nearest to a model: those of its largest part, and its faults."""
    parts = [each for each in model["components"] if each["family"] not in noise()]
    is_effect = (each["family"] in noise() and each.get("over") == "xy" for each in model["components"])
    main: Json = max(parts, key=lambda each: (not each.get("faults"), "over" not in each, _variance(each)), default={})
    is_local = "covariable" in Slot("", main, "azimuth").settings
    # Of several variables, each may have its own.
    own = {key: model.get(key) for key in ("transform", "shift", "lambda")}
    first = {key.upper(): entry[0] if isinstance(entry, list) else entry for key, entry in own.items()}
    return first | {
        "FAMILY": main.get("family"),
        "ANISOTROPY": "local" if is_local else "geometric" if main.get("ratio", 1) != 1 else "none",
        "TREND": ", ".join(model.get("trend", [])),
        "Z_FAMILY": main.get("z", {}).get("family"),
        "TIME_FAMILY": main.get("time", {}).get("family"),
        "SITE_EFFECT": any(is_effect),
        "PER_ZONE": "zone" in main,
        "FAULTS": any(each.get("faults") for each in parts),
    }
