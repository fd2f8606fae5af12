"""Having the workers of a Dask cluster compute the pieces of a task. Dask is imported only when one is given."""

from .client import run

__all__ = ["run"]
