"""scikit-learn's conventions for a regressor, kept without importing it."""

from __future__ import annotations

import inspect
import sys
from typing import Any, TypeVar

from ..api import TerrakrigeWarning, warn
from ..binding import InvalidInputError, Json

Own = TypeVar("Own", bound="Regressor")


def _from_sklearn(name: str, otherwise: Any) -> Any:
    """Return an exception or a warning of scikit-learn if that is in use, since its tools catch their own."""
    return getattr(sys.modules.get("sklearn.exceptions"), name, otherwise)


def not_fitted() -> Any:
    """Return the error for a model that is used too early."""
    return _from_sklearn("NotFittedError", InvalidInputError)("This model is not fitted yet. Call fit first.")


def warn_of_column_vector() -> None:
    """Warn in the words that scikit-learn looks for."""
    warn(
        "A column-vector y was passed when a 1d array was expected. Pass y.ravel().",
        _from_sklearn("DataConversionWarning", TerrakrigeWarning),
    )


class Regressor:
    """A subclass keeps each argument of its constructor, unchanged, as an attribute of that name."""

    _estimator_type = "regressor"

    @classmethod
    def _defaults(cls) -> Json:
        return {name: parameter.default for name, parameter in inspect.signature(cls).parameters.items()}

    def get_params(self, deep: bool = True) -> Json:
        """Return the arguments of the constructor."""
        return {name: getattr(self, name) for name in self._defaults()}

    def set_params(self: Own, **parameters: Any) -> Own:
        """Change arguments of the constructor, for the next fit."""
        if unknown := parameters.keys() - self._defaults().keys():
            raise InvalidInputError(f"Invalid parameter {min(unknown)!r}. Choose among {list(self._defaults())}.")
        vars(self).update(parameters)
        return self

    def __repr__(self) -> str:
        """Show the arguments that differ from their defaults."""
        shown = {name: repr(value) for name, value in self.get_params().items()}
        changed = (f"{name}={shown[name]}" for name, usual in self._defaults().items() if shown[name] != repr(usual))
        return f"{type(self).__name__}({', '.join(changed)})"

    def __sklearn_tags__(self) -> Any:
        """Tell scikit-learn what this is."""
        from sklearn.utils import RegressorTags, Tags, TargetTags

        return Tags(estimator_type="regressor", target_tags=TargetTags(required=True), regressor_tags=RegressorTags())

    def get_metadata_routing(self) -> Any:
        """Ask scikit-learn's routers for every keyword that a method takes."""
        from sklearn.utils.metadata_routing import MetadataRequest

        request = MetadataRequest(owner=type(self).__name__)
        for method in ("fit", "predict", "score"):
            for name in inspect.signature(getattr(self, method)).parameters.keys() - {"X", "y"}:
                getattr(request, method).add_request(param=name, alias=True)
        return request
