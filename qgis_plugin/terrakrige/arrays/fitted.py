"""A fitted model: its handle in the library, and all that it takes to make that again in another process."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from ..binding import InvalidInputError, Json
from .covariables import ORIENTATION, Covariables, columns_in, named
from .datasets import Datasets
from .native import Handle, call
from .places import Column, Layout


@dataclass
class Fitted:
    """Several threads may ask it at once."""

    layout: Layout
    covariables: Covariables
    parameters: Json
    datasets: Datasets
    answer: Json
    handle: Handle | None

    def __getstate__(self) -> Json:
        """Leave the handle behind."""
        return vars(self) | {"handle": None}

    def ask(self, task: str, parameters: Json, datasets: Datasets, threads: int) -> Json:
        """Run a task with the model. After unpickling, the first one solves the system again."""
        if self.handle is None:
            earlier = {"earlier": {key: self.answer.get(key) for key in ("model", "learned")}}
            _, self.handle = call("fit", self.parameters | earlier, self.datasets, threads=threads, is_muted=True)
        return call(task, parameters, datasets, self.handle, threads=threads)[0]

    def covariables_at(self, in_table: list[Column], covariables: Any, orientation: Any) -> Json:
        """Return by name the covariables of some new places."""
        needed = self.answer["covariables"]
        known = [name for name in self.covariables.at_samples if name != ORIENTATION]
        given = in_table + columns_in("covariables", covariables)
        given += [] if orientation is None else [(ORIENTATION, orientation)]
        found = named(given, known, [name for name in known if name in needed])
        if missing := [name for name in needed if name not in found]:
            raise InvalidInputError(
                f"The model needs {missing} at the new places too. Pass each as in fit, or as a raster."
            )
        fitted = [*self.covariables.at_samples, *self.datasets.rasters]
        if unknown := [name for name in found if name not in fitted]:
            raise InvalidInputError(f"The model was fitted with the covariables {fitted}. Leave {unknown} out.")
        return found

    def targets(self, table: Any, covariables: Any, orientation: Any) -> tuple[Json, Datasets]:
        """Return the keys and the datasets of a request about the rows of a table."""
        places, datasets = self.layout.read(table), Datasets(self.datasets.crs)
        given = self.covariables_at(places.covariables, covariables, orientation)
        columns, rasters = self.covariables.encode(given, places.count, datasets)
        layer = datasets.layer("X", places.geometry, columns | places.level_columns(), places.crs)
        return {"targets": layer, "covariables": rasters}, datasets
