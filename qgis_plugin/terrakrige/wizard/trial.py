"""A model that has been tried."""

from __future__ import annotations

import json
from dataclasses import dataclass, field
from pathlib import Path

from ..binding import Json
from .steps import Product, as_text


@dataclass(eq=False)
class Trial:
    """A model on a study, with all that has been found out about it."""

    study: Product
    model: Product | Json
    """The file that a step wrote, or the content of one that was opened or edited."""
    origin: str
    """How it came about, in a word or two."""
    choices: Json | None = None
    """What Specify was given, if it led to this."""
    is_edit: bool = False
    report: str | None = None
    warnings: list[str] = field(default_factory=list)
    curves: Json | None = None
    validation: Json | None = None

    def keys(self) -> Json:
        """Return the study and the model as the library takes them."""
        return {"study": self.study.path, "model": self.model.path if isinstance(self.model, Product) else self.model}

    def model_text(self) -> str:
        """Return the model as its file holds it."""
        if isinstance(self.model, Product):
            return Path(self.model.path).read_text(encoding="utf-8")
        return json.dumps(self.model, indent=2) + "\n"

    def inputs(self) -> Json:
        """Return them as the inputs of a step."""
        return {"STUDY": self.study, "MODEL": self.model if isinstance(self.model, Product) else as_text(self.model)}
