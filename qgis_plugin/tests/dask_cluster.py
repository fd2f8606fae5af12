"""A real Dask scheduler with worker processes, on the loopback address."""

import json
import os
import shutil
import subprocess
import sys
import time
from pathlib import Path

from distributed import Client

from driving import wait_until

PACKAGE = Path(__file__).parents[1] / "terrakrige"


class Cluster:
    """The scheduler cannot import Terrakrige. Each worker has the package in a folder of its own."""

    def __init__(self, folder):
        self.folder, self.processes = folder, []
        file = folder / "scheduler.json"
        self.scheduler = self._start(
            "scheduler", folder, "--port", "0", "--scheduler-file", file, "--dashboard-address", "127.0.0.1:0"
        )
        deadline = time.monotonic() + 60
        while not (file.exists() and file.read_text().rstrip().endswith("}")):
            assert time.monotonic() < deadline, (folder / "log").read_text()
            time.sleep(0.05)
        self.address = json.loads(file.read_text())["address"]
        self.client = Client(self.address, set_as_default=False)

    def _start(self, role, home, *options):
        others = [
            path for path in os.environ.get("PYTHONPATH", "").split(os.pathsep) if path and Path(path) != PACKAGE.parent
        ]
        environment = os.environ | {"PYTHONPATH": os.pathsep.join([str(home), *others]), "TMPDIR": str(home)}
        command = [
            sys.executable,
            "-m",
            f"distributed.cli.dask_{role}",
            "--host",
            "127.0.0.1",
            "--no-dashboard",
            *map(str, options),
        ]
        with (self.folder / "log").open("a") as log:
            self.processes.append(subprocess.Popen(command, cwd=home, env=environment, stdout=log, stderr=log))
        return self.processes[-1]

    def add_worker(self, threads=1, change=None, memory="auto"):
        """Start a worker, after `change` has had its copy of the package."""
        home, count = self.folder / f"worker-{len(self.processes)}", len(self.client.nthreads())
        shutil.copytree(PACKAGE, home / "terrakrige", ignore=shutil.ignore_patterns("samples", "__pycache__"))
        if change:
            change(home / "terrakrige")
        limits = ("--nthreads", threads, "--memory-limit", memory)
        process = self._start("worker", home, self.address, "--no-nanny", *limits, "--dashboard-address", "127.0.0.1:0")
        wait_until(lambda: len(self.client.nthreads()) > count, 60)
        return process

    def preparations(self):
        """Return the worker that prepared each system so far."""
        return [event["prepared_by"] for _, event in self.client.get_events("terrakrige")]

    def close(self):
        self.client.close(timeout=5)
        for process in reversed(self.processes):
            process.kill()
            process.wait()
