"""Lines and polygons, from GeoPandas, from Shapely, or as arrays of vertices."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import Any, Literal

from ..binding import InvalidInputError, Json
from .values import Floats, finite, floats

Kind = Literal["line", "polygon"]
"""What a plain array of vertices stands for."""


def _vertices(name: str, values: Any) -> Floats:
    array = floats(name, values)
    if array.ndim != 2 or array.shape[1] not in (2, 3):
        raise InvalidInputError(
            f"A part of {name} has the shape {array.shape}. Give geometries, or arrays with a row (x, y) per vertex."
        )
    return finite(name, array[:, :2])


def _geojson_parts(name: str, kind: str, coordinates: Any) -> Iterator[Json]:
    if len(coordinates) == 0:
        return
    if kind.startswith("Multi"):
        for part in coordinates:
            yield from _geojson_parts(name, kind.removeprefix("Multi"), part)
    elif kind == "Point":
        yield {"point": _vertices(name, [coordinates])}
    elif kind == "Polygon":
        yield {"polygon": [_vertices(name, ring) for ring in coordinates]}
    else:
        yield {"line": _vertices(name, coordinates)}


def parts(name: str, shape: Any, kind: Kind) -> list[Json]:
    """Return the parts of one feature as a request has them."""
    if shape is None:
        raise InvalidInputError(f"A row of {name} has no geometry. Give it one, or leave it out.")
    shape = getattr(shape, "__geo_interface__", shape)
    if not isinstance(shape, Mapping):
        vertices = _vertices(name, shape)
        return [{kind: [vertices] if kind == "polygon" else vertices}]
    if "geometries" in shape:
        return [part for member in shape["geometries"] for part in parts(name, member, kind)]
    if "coordinates" not in shape:
        raise InvalidInputError(f"A part of {name} is a mapping without coordinates. Give its geometry.")
    return list(_geojson_parts(name, shape["type"], shape["coordinates"]))


def features(name: str, shapes: Any, kind: Kind) -> tuple[list[str], list[list[Json]]]:
    """Return the names and the parts of some features, which an index, a mapping's keys or their positions name."""
    shapes = getattr(shapes, "geometry", shapes)
    if hasattr(shapes, "items"):
        named = list(shapes.items())
    elif hasattr(shapes, "__geo_interface__") or _is_vertices(shapes):
        named = [(0, shapes)]
    elif hasattr(shapes, "__iter__") and not isinstance(shapes, str):
        named = list(enumerate(shapes))
    else:
        raise InvalidInputError(f"{name} is a {type(shapes).__name__}. Give geometries, or arrays of vertices.")
    return [str(key) for key, _ in named], [parts(name, shape, kind) for _, shape in named]


def _is_vertices(values: Any) -> bool:
    try:
        return floats("", values).ndim == 2
    except InvalidInputError:
        return False
