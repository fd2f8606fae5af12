"""Run the sections of the benchmark and print their tables as Markdown. Start it through scripts/bench.sh."""

import argparse
import os
import platform
from pathlib import Path

import arrays
import automatic
import cokriging
import covariables
import deliverables
import geology
import large
import on_dask
import plumes
import scene
import spaces
import speed
import strata
from harness import Bench

SECTIONS = {
    "speed": speed.against_peers,
    "arrays": arrays.run,
    "gaps": large.against_all_points,
    "gpboost": large.against_gpboost,
    "scale": speed.at_scale,
    "scene": scene.run,
    "geology": geology.run,
    "automatic": automatic.run,
    "few": automatic.run_few,
    "grain": automatic.run_grain,
    "covariables": covariables.against_forests,
    "straight": covariables.where_straight,
    "stack": covariables.large_stack,
    "cokriging": cokriging.run,
    "plumes": plumes.run,
    "deliverables": deliverables.run,
    "strata": strata.horizons,
    "classes": strata.classes,
    "spaces": spaces.run,
    "voxels": spaces.solid,
    "horizon": large.automatic_horizon,
    "dask": on_dask.run,
}


def processor() -> str:
    """Return the processor's name."""
    info = Path("/proc/cpuinfo")
    lines = info.read_text().splitlines() if info.exists() else []
    return next((line.split(":")[1].strip() for line in lines if line.startswith("model name")), platform.machine())


def main() -> None:
    """Run the sections named on the command line."""
    parser = argparse.ArgumentParser(description=__doc__)
    for option in ("--work", "--called-from", "--target"):
        parser.add_argument(option, type=Path, required=True)
    parser.add_argument("words", nargs="*", help="the folder of public data, and sections")
    arguments = parser.parse_args()
    folders = [arguments.called_from / word for word in arguments.words if word not in SECTIONS]
    if len(folders) > 1 or not all(folder.is_dir() for folder in folders):
        parser.error(f"give at most one existing folder, and any of the sections {', '.join(SECTIONS)}")
    bench = Bench(arguments.work, folders[0] if folders else None, arguments.target)
    print(f"{processor()}, {os.cpu_count()} cores")
    for name in [word for word in arguments.words if word in SECTIONS] or SECTIONS:
        print(f"\n## {name}", flush=True)
        SECTIONS[name](bench)


if __name__ == "__main__":
    main()
