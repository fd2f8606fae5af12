"""The common part of inputs and outputs."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from typing import Any

from qgis.core import QgsProcessingContext, QgsProcessingParameterDefinition

from .. import compat
from ..binding import Json
from ..translation import tr
from .run import Run


@dataclass(frozen=True)
class Parameter(ABC):
    """One parameter of an algorithm: how QGIS shows it, and what it puts in the request.

    Its key in the request is its name in lower case, inside the object `group` if it has one.
    """

    name: str
    label: str
    help: str
    default: Any = None
    required: bool = False
    advanced: bool = False
    group: str = ""
    hidden: bool = False
    """Whether it is only accepted, for the sake of scripts that pass it."""
    added_later: bool = False
    """Whether graphical models were saved without it. QGIS holds those invalid unless it is optional."""

    @property
    def key(self) -> str:
        """The name that the library knows it by."""
        return self.name.lower()

    @property
    def optional(self) -> bool:
        """Whether it can be without a value."""
        return self.added_later or (not self.required and self.default is None)

    @abstractmethod
    def create(self) -> QgsProcessingParameterDefinition:
        """Return a QGIS definition of the right type."""

    def definition(self) -> QgsProcessingParameterDefinition:
        """Return that with all its settings."""
        definition = self.create()
        definition.setDescription(tr(self.label))
        definition.setHelp(tr(self.help))
        definition.setDefaultValue(self.default)
        flags = ((compat.OPTIONAL, self.optional), (compat.ADVANCED, self.advanced), (compat.HIDDEN, self.hidden))
        for flag, wanted in flags:
            if wanted:
                definition.setFlags(definition.flags() | flag)
        return definition

    def offer(self) -> object:
        """Return what a dialog starts with in place of the default, if anything."""
        return None

    def accepts(self, definition: QgsProcessingParameterDefinition, value: Any, context: QgsProcessingContext) -> bool:
        """Tell whether a value that is set can be used."""
        return bool(definition.checkValueIsAcceptable(value, context))

    def expectation(self) -> str:
        """Say what to give in place of a value that was not accepted."""
        return tr(self.help)

    @abstractmethod
    def read(self, run: Run, value: Any) -> object:
        """Turn a value that is set into its form in the request."""

    def request(self, run: Run) -> Json:
        """Return the parameter's entries in the request. This runs on the main thread, and may touch layers."""
        value = run.value(self.name)
        return {self.key: self.default if value is None else self.read(run, value)}

    def write(self, run: Run, answer: Json, staged: dict[str, str]) -> None:  # noqa: B027
        """Write what the library leaves to the plugin. `staged` says where, for each of `run.stage`."""

    def results(self, run: Run, answer: Json) -> Json:
        """Return the parameter's entries in the algorithm's results."""
        return {}


def within(group: str, *parameters: Parameter) -> tuple[Parameter, ...]:
    """Put parameters in one object of the request."""
    return tuple(replace(parameter, group=group) for parameter in parameters)


def under_advanced(*parameters: Parameter) -> tuple[Parameter, ...]:
    """Move parameters to the dialog's Advanced section."""
    return tuple(replace(parameter, advanced=True) for parameter in parameters)
