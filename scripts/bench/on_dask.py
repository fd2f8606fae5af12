"""Two workers of one thread beside two local threads, and a raster of over 4 GB."""

from __future__ import annotations

import json
import os
import re
import sys
import time
from pathlib import Path
from typing import Any

import numpy as np
from distributed import Client, LocalCluster
from osgeo import gdal

from harness import HERE, Bench, Process, call, last_json, model, process, raster, table

SIDE = 10_000
EXTENT = [0, 0, SIDE, SIDE]
NUGGET = {"family": "nugget", "sill": 0.1}


QUICK_TO_SIMULATE = model({"family": "elliptical", "sill": 1, "range": 3000}, NUGGET)


def timed(task: str, **parameters: Any) -> Process:
    """Run a task in a process that does nothing else."""
    os.environ.pop(
        "MALLOC_TRIM_THRESHOLD_", None
    )  # Dask sets it here for its workers' sake. A client would not have it.
    return process(sys.executable, HERE / "timed_task.py", task, json.dumps(parameters, default=str))


def survey(bench: Bench, count: int) -> Path:
    """Return a study of uniform points. Times do not depend on the values."""
    random = np.random.default_rng(1)
    sites = random.uniform(0, SIDE, (count, 2))
    return bench.study(f"dask_{count}", sites, np.sin(sites / 700).sum(axis=1) + 0.3 * random.standard_normal(count))


def with_workers(client: Client, **inputs: Any) -> tuple[Process, float, float]:
    """Return a run on the cluster, with the processor time of its workers and of its scheduler."""
    workers, scheduler = sum(client.run(time.process_time).values()), time.process_time()
    run = timed("krige", **inputs, scheduler=client.scheduler.address)
    return run, sum(client.run(time.process_time).values()) - workers, time.process_time() - scheduler


def against_local(bench: Bench, client: Client, across: int = 7500, runs: int = 3) -> None:
    """Print the times of one map, made here and there in turn, and where they went in the cluster's best run."""
    fixed = model({"family": "exponential", "sill": 1, "range": 1000}, NUGGET)
    inputs = {"study": survey(bench, 100_000), "model": fixed, "grid": {"extent": EXTENT, "cell_size": SIDE / across}}
    here, there = ({name: bench.work / f"{where}_{name}.tif" for name in ("prediction", "variance")} for where in "ab")
    pairs = [
        (timed("krige", **inputs, maps=here, threads=2), with_workers(client, **inputs, maps=there))
        for _ in range(runs)
    ]
    times = np.array([[last_json(local)["seconds"], last_json(remote)["seconds"]] for local, (remote, *_) in pairs])
    gap = max(float(np.abs(raster(here[name]) - raster(there[name])).max()) for name in here)
    listed = [", ".join(f"{each:.1f}" for each in side) + " s" for side in times.T]
    ratio = f"{times[:, 1].min() / times[:, 0].min():.2f} x"
    heads = ["workload", "two threads", "two workers", "ratio of the best", "largest difference"]
    table(heads, [[f"100,000 points, {across} x {across} cells", *listed, ratio, f"{gap:g}"]])
    remote, workers, scheduler = pairs[times[:, 1].argmin()][1]
    pieces, sent, received = map(float, re.findall(r"(\d+) piece.*?([\d.]+) MB.*?([\d.]+) MB", remote.output)[0])
    preparing = max(event["seconds"] for _, event in client.get_events("terrakrige")[-2:])
    rows = [
        ["processor time of the workers", f"{workers:.1f} s"],
        ["of which each prepares the system", f"{preparing:.1f} s"],
        ["processor time of the client", f"{last_json(remote)['processor']:.1f} s"],
        ["processor time of the scheduler", f"{scheduler:.1f} s"],
        ["tiles", f"{pieces:.0f}"],
        ["bytes per tile, out and back", f"{sent / pieces:.3f} MB and {received / pieces:.2f} MB"],
        ["peak memory of the client", f"{remote.peak_bytes / 1e9:.2f} GB"],
    ]
    table(["on the cluster", "measured"], rows)


def big_tiff(bench: Bench, client: Client, across: int = 3200, count: int = 64) -> None:
    """Write realisations, read every cell back, and compare the last tile with a local run of that corner."""
    inputs, size = {"study": survey(bench, 100), "model": QUICK_TO_SIMULATE, "realisations": count}, SIDE / across
    big, corner = bench.work / "big.tif", bench.work / "corner.tif"
    run = timed(
        "simulate", **inputs, grid={"extent": EXTENT, "cell_size": size}, output=big, scheduler=client.scheduler.address
    )
    call(
        "simulate",
        **inputs,
        grid={"extent": [SIDE - 100 * size, 0, SIDE, 100 * size], "cell_size": size},
        output=corner,
    )
    with big.open("rb") as file:
        if file.read(4) != b"II+\0" or big.stat().st_size <= 2**32:
            raise RuntimeError("The raster is no BigTIFF of over 4 GB.")
    written, gap, read = gdal.Open(str(big)), 0.0, 0
    for number, expected in enumerate(raster(corner), 1):
        cells = written.GetRasterBand(number).ReadAsArray()
        gap, read = max(gap, float(np.abs(cells[-100:, -100:] - expected).max())), read + int(np.isfinite(cells).sum())
    figures = [
        f"{last_json(run)['seconds']:.0f} s",
        f"{big.stat().st_size / 1e9:.2f} GB",
        f"{run.peak_bytes / 1e9:.2f} GB",
    ]
    heads = ["workload", "two workers", "file", "peak memory of the client", "values read back", "largest difference"]
    table(heads, [[f"{count} realisations of {across} x {across} cells", *figures, f"{read:,}", f"{gap:.0e}"]])
    big.unlink()


def run(bench: Bench) -> None:
    """Start a scheduler in this process, and its workers, on the loopback address."""
    layout = {"n_workers": 2, "threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with LocalCluster(**layout) as cluster, Client(cluster) as client:
        against_local(bench, client)
        big_tiff(bench, client)
