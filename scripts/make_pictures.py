"""Run the scripts of the worked examples, and draw their comparisons.

Needs the plugin installed (scripts/install.sh) and Debian's python3-matplotlib and pngquant.
"""

import subprocess
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.colors import ListedColormap, LogNorm
from matplotlib.patches import Patch
from numpy.typing import NDArray
from osgeo import gdal, ogr

ROOT = Path(__file__).parent.parent
DATA, DOCS, SAMPLES = ROOT / "build/examples", ROOT / "docs", ROOT / "qgis_plugin/terrakrige/samples"
Panel = tuple[str, NDArray[np.float64], dict[str, object]]
"""A title, a raster, and how to colour it."""


def run_example(name: str) -> None:
    """Run an example's script."""
    DATA.mkdir(parents=True, exist_ok=True)
    subprocess.run([ROOT / f"scripts/examples/{name}.sh"], cwd=DATA, check=True)


def cells(stem: str) -> NDArray[np.float64]:
    """Return a result, or an example's truth."""
    return gdal.Open(str((SAMPLES if stem.endswith("_truth") else DATA) / f"{stem}.tif")).ReadAsArray()


def raster(name: str, example: str) -> NDArray[np.float64]:
    """Return a raster, with NaN where the example has no truth."""
    return np.where(cells(f"{example}_truth") == -9999, np.nan, cells(name))


def save(figure: plt.Figure, name: str, dpi: int) -> None:
    """Save a picture, with a palette that keeps the ZIP small."""
    path = DOCS / "images" / f"{name}.png"
    figure.savefig(path, dpi=dpi)
    subprocess.run(["pngquant", "--force", "--strip", "--nofs", "--output", path, path], check=True)


def comparison(example: str, maps: dict[str, str]) -> list[Panel]:
    """Return the truth and some maps on one scale, each map titled with its error."""
    truth = raster(f"{example}_truth", example)
    colours = {"cmap": "viridis", "vmin": np.nanmin(truth), "vmax": np.nanmax(truth)}
    panels = [("The truth, with the samples", truth, colours)]
    for title, name in maps.items():
        values = raster(name, example)
        panels.append((f"{title}: RMSE {np.sqrt(np.nanmean((values - truth) ** 2)):.2f} m", values, colours))
    return panels


def draw(name: str, example: str, panels: list[Panel]) -> None:
    """Draw panels side by side, the first with the samples and the lines."""
    figure, all_axes = plt.subplots(1, len(panels), figsize=(4.6 * len(panels), 3.0), layout="constrained")
    package = ogr.Open(str(SAMPLES / f"{example}.gpkg"))
    for axes, (title, values, colours) in zip(all_axes, panels):
        image = axes.imshow(values, extent=(0, 2000, 0, 1200), **colours)
        axes.set(title=title, xticks=[], yticks=[])
        if axes is all_axes[-1] or colours is not panels[-1][2]:
            figure.colorbar(image, ax=axes, shrink=0.8)
    for line in package.GetLayer(1):
        all_axes[0].plot(*np.transpose(line.geometry().GetPoints()), color="white", linewidth=0.8)
    sites = [sample.geometry().GetPoint_2D() for sample in package.GetLayer(0)]
    all_axes[0].scatter(*np.transpose(sites), s=3, color="black")
    save(figure, name, 90)


def draw_amounts(name: str, maps: dict[str, str], limits: tuple[float, float], height: float) -> None:
    """Draw maps side by side on one logarithmic scale."""
    figure, all_axes = plt.subplots(1, len(maps), figsize=(4.2 * len(maps), height), layout="constrained")
    for axes, (title, stem) in zip(all_axes, maps.items()):
        image = axes.imshow(cells(stem), norm=LogNorm(*limits))
        axes.set(title=title, xticks=[], yticks=[])
    figure.colorbar(image, ax=all_axes, shrink=0.8)
    save(figure, name, 80)


def draw_bands(name: str, bands: dict[str, NDArray[np.float64]], label: str) -> None:
    """Draw bands side by side on one scale."""
    figure, all_axes = plt.subplots(1, len(bands), figsize=(12.6, 9.5 / len(bands)), layout="constrained")
    low, high = np.min(list(bands.values())), np.max(list(bands.values()))
    for axes, (title, values) in zip(all_axes, bands.items()):
        image = axes.imshow(values, vmin=low, vmax=high)
        axes.set(title=title, xticks=[], yticks=[])
    figure.colorbar(image, ax=all_axes, shrink=0.8, label=label)
    save(figure, name, 80)


def draw_depth_and_time() -> None:
    """Renew the pictures of the ore body and the aquifer."""
    run_example("ore-body")
    titles = (f"{top} to {top - 20} m" for top in range(360, 260, -20))
    draw_bands("ore-body", dict(zip(titles, cells("benches"))), "copper (%)")
    run_example("groundwater")
    august, forecast = cells("heads")
    maps = {"August 2023, from its five wells": cells("date_by_date")[1], "The same, with all the dates": august}
    draw_bands("groundwater", maps | {"The forecast for August 2024": forecast}, "head (m)")


def draw_layers_and_rocks() -> None:
    """Renew the pictures of the boreholes and the outcrops."""
    run_example("layers")
    maps = {"The truth": cells("layers_truth"), "From the picks": cells("layers_from_picks")[2]}
    draw_bands("layers", maps | {"With the holes' bottoms": cells("layers")[2]}, "depth to bedrock (m)")
    run_example("rock-types")
    figure, all_axes = plt.subplots(1, 3, figsize=(12.6, 3.1), layout="constrained")
    rocks = {"Alluvium": "#f0e442", "Granite": "#d55e00", "Limestone": "#56b4e9", "Shale": "#777777"}
    maps = {"The truth": "rocks_truth", "From the outcrops": "rocks_alone", "With the ground": "rocks"}
    for axes, (title, stem) in zip(all_axes, maps.items()):
        axes.imshow(cells(stem), cmap=ListedColormap(list(rocks.values())), interpolation="nearest")
        axes.set(title=title, xticks=[], yticks=[])
    all_axes[-1].legend(handles=[Patch(color=colour, label=name) for name, colour in rocks.items()], loc=(1.02, 0))
    save(figure, "rock-types", 80)


def main() -> None:
    """Renew the pictures."""
    draw_layers_and_rocks()
    draw_depth_and_time()
    run_example("polluted-site")
    maps = {"The truth": "site_truth", "Non-detects as intervals": "site_model", "Non-detects left out": "site_skip"}
    draw_amounts("site", maps, (0.1, 1000), 2.7)
    run_example("cokriging")
    maps = {"Zinc at 155 sites": "zinc_all", "Zinc at 39 sites": "zinc_alone", "The same, with lead": "zinc_with_lead"}
    draw_amounts("cokriging", maps, (100, 2000), 5)
    run_example("river")
    run_example("faults")
    correlation = {"cmap": "magma", "vmin": 0, "vmax": 1}
    maps = {"One anisotropy": "river_geometric", "Along the river": "river_local"}
    draw("river", "river", comparison("river", maps))
    azimuth = "Azimuth from the centre line", raster("flow", "river"), {"cmap": "twilight", "vmin": 0, "vmax": 180}
    draw("river-model", "river", [azimuth, ("Correlation", raster("river_correlation", "river"), correlation)])
    maps = {"Without the faults": "horizon_smooth", "With the faults": "horizon_faulted"}
    draw("faults", "horizon", comparison("horizon", maps))
    error = "Standard error (m)", raster("horizon_faulted_error", "horizon"), {"cmap": "magma_r"}
    draw("faults-model", "horizon", [error, ("Correlation", raster("horizon_correlation", "horizon"), correlation)])


if __name__ == "__main__":
    main()
