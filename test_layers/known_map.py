"""Write the self-test's samples and their map, worked out here in NumPy without the library, GDAL or PROJ."""

import json
from pathlib import Path

import numpy as np

FILE = Path(__file__).resolve().parents[1] / "qgis_plugin/terrakrige/samples/known_map.json"
SILL, RANGE, NUGGET = 2.0, 400.0, 0.25
LEFT, TOP, CELL, SIDE = 1_113_000, 6_414_500, 300, 5


def mercator(degrees: np.ndarray) -> np.ndarray:
    """Return longitudes and latitudes in EPSG:3395, the Mercator projection of the WGS 84 ellipsoid."""
    radius, flattening = 6_378_137, 1 / 298.257_223_563
    eccentricity = np.sqrt(flattening * (2 - flattening))
    longitude, latitude = np.radians(degrees).T
    isometric = np.arctanh(np.sin(latitude)) - eccentricity * np.arctanh(eccentricity * np.sin(latitude))
    return radius * np.column_stack([longitude, isometric])


def covariance(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """Return the exponential model's covariances."""
    distances = np.linalg.norm(first[:, None] - second[None], axis=-1)
    return SILL * np.exp(-distances / RANGE) + NUGGET * (distances == 0)


def content() -> dict:
    """Return the file's content. The map is ordinary kriging from all the samples."""
    random = np.random.default_rng(1)
    degrees = random.uniform((10, 50), (10.011, 50.007), (20, 2)).round(5)
    values = random.normal(10, 1.5, len(degrees)).round(2)
    sites, steps = mercator(degrees), (np.arange(SIDE) + 0.5) * CELL
    cells = np.array([(LEFT + across, TOP - down) for down in steps for across in steps])
    ones = np.ones((len(sites), 1))
    right = np.vstack([covariance(sites, cells), np.ones(len(cells))])
    weights = np.linalg.solve(np.block([[covariance(sites, sites), ones], [ones.T, np.zeros((1, 1))]]), right)
    components = [{"family": "exponential", "sill": SILL, "range": RANGE}, {"family": "nugget", "sill": NUGGET}]
    return {
        "samples": np.column_stack([degrees, values]).tolist(),
        "crs": {"source_crs": "EPSG:4326", "target_crs": "EPSG:3395"},
        "model": {"components": components},
        "grid": {"extent": [LEFT, TOP - SIDE * CELL, LEFT + SIDE * CELL, TOP], "cell_size": CELL},
        "prediction": (values @ weights[:-1]).round(12).tolist(),
        "variance": (SILL + NUGGET - (right * weights).sum(axis=0)).round(12).tolist(),
    }


if __name__ == "__main__":
    lines = (f' "{key}": {json.dumps(value)}' for key, value in content().items())
    FILE.write_text("{\n" + ",\n".join(lines) + "\n}\n", encoding="utf-8")
