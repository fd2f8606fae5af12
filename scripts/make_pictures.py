"""Run the commands of the worked examples as the docs print them, and draw their pictures.

Needs the plugin installed (scripts/install.sh) and Debian's python3-matplotlib and python3-scipy.
"""

import re
import subprocess
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.colors import LogNorm
from numpy.typing import NDArray
from osgeo import gdal, ogr

ROOT = Path(__file__).parent.parent
DATA, DOCS = ROOT / "build/examples", ROOT / "docs"
Panel = tuple[str, NDArray[np.float64], dict[str, object]]
"""A title, a raster, and how to colour it."""


def run_page(name: str) -> None:
    """Run a page's shell blocks as one script."""
    blocks = re.findall(r"```sh\n(.*?)```", (DOCS / name).read_text(), re.DOTALL)
    subprocess.run(["bash", "-ec", "\n".join(blocks)], cwd=ROOT, check=True)


def raster(name: str, example: str) -> NDArray[np.float64]:
    """Return a raster, with NaN where the example has no truth."""
    values, truth = (gdal.Open(str(DATA / f"{stem}.tif")).ReadAsArray() for stem in (name, f"{example}_truth"))
    return np.where(truth == -9999, np.nan, values)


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
    package = ogr.Open(str(DATA / f"{example}.gpkg"))
    for axes, (title, values, colours) in zip(all_axes, panels):
        image = axes.imshow(values, extent=(0, 2000, 0, 1200), **colours)
        axes.set(title=title, xticks=[], yticks=[])
        if axes is all_axes[-1] or colours is not panels[-1][2]:
            figure.colorbar(image, ax=axes, shrink=0.8)
    for line in package.GetLayerByName("lines"):
        all_axes[0].plot(*np.transpose(line.geometry().GetPoints()), color="white", linewidth=0.8)
    sites = [sample.geometry().GetPoint_2D() for sample in package.GetLayerByName("samples")]
    all_axes[0].scatter(*np.transpose(sites), s=3, color="black")
    figure.savefig(DOCS / "images" / f"{name}.png", dpi=90)


def draw_amounts(name: str, maps: dict[str, str], limits: tuple[float, float], height: float) -> None:
    """Draw maps side by side on one logarithmic scale."""
    figure, all_axes = plt.subplots(1, len(maps), figsize=(4.2 * len(maps), height), layout="constrained")
    for axes, (title, stem) in zip(all_axes, maps.items()):
        image = axes.imshow(gdal.Open(str(DATA / f"{stem}.tif")).ReadAsArray(), norm=LogNorm(*limits))
        axes.set(title=title, xticks=[], yticks=[])
    figure.colorbar(image, ax=all_axes, shrink=0.8)
    figure.savefig(DOCS / "images" / f"{name}.png", dpi=80)


def main() -> None:
    """Renew the pictures."""
    run_page("polluted-site.md")
    maps = {"The truth": "site_truth", "Non-detects as intervals": "site_model", "Non-detects left out": "site_skip"}
    draw_amounts("site", maps, (0.1, 1000), 2.7)
    run_page("cokriging.md")
    maps = {"Zinc at 155 sites": "zinc_all", "Zinc at 39 sites": "zinc_alone", "The same, with lead": "zinc_with_lead"}
    draw_amounts("cokriging", maps, (100, 2000), 5)
    run_page("river.md")
    run_page("faults.md")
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
