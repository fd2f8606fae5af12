"""Killed, concurrent and repeated runs, a full disk and odd text harm neither QGIS nor the user's files."""

import csv
import ctypes
import gc
import os
import resource
import shutil
import signal
import subprocess
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from html.parser import HTMLParser
from pathlib import Path

import numpy as np
import pytest
from qgis.PyQt.QtCore import QCoreApplication, QEvent

from clean_profile import CleanProfile
from headless import profile_environment
from square import (
    FREE,
    GRID,
    MODEL,
    SITES,
    VALUES,
    as_file,
    box,
    contents,
    expected,
    fitted,
    maps,
    raster,
    source,
    study_of,
    zones,
)
from support import TEMPORARY, assert_agrees, attribute, export, memory_layer, observations, read_raster, refusal, run

MARKUP = "<script>alert(1)</script><img src=x onerror='y'>\"&"


@pytest.fixture
def start(tmp_path_factory, plugin_zip):
    """A function that starts an algorithm in qgis_process. Whatever still runs at the end is killed."""
    home = CleanProfile(tmp_path_factory.mktemp("home"), plugin_zip).home
    environment = {"PATH": "/usr/bin:/bin", "LANG": "C.UTF-8", "QT_QPA_PLATFORM": "offscreen"}
    program, started = shutil.which("qgis_process.bin") or shutil.which("qgis_process"), []

    def launch(task, **parameters):
        command = [program, "run", f"terrakrige:{task}", "--", *(f"{key}={value}" for key, value in parameters.items())]
        streams = {"stdout": subprocess.DEVNULL, "stderr": subprocess.PIPE}
        started.append(subprocess.Popen(command, env=environment | profile_environment(home), text=True, **streams))
        return started[-1]

    yield launch
    for process in started:
        process.kill()
        process.communicate()


def test_a_killed_run_leaves_the_old_map_and_the_next_run_tidies_up(start, tmp_path):
    study, outputs = study_of(), {"PREDICTION": tmp_path / "old.tif", "VARIANCE": tmp_path / "new.tif"}
    outputs["PREDICTION"].write_text("an earlier result")
    process = start("krige", STUDY=study, MODEL=as_file(MODEL), CELL_SIZE=0.2, THREADS=1, **outputs)
    while not any(path.stat().st_size > 100_000 for path in tmp_path.rglob("*")):
        assert process.poll() is None
        time.sleep(0.02)
    process.kill()
    assert process.wait() == -signal.SIGKILL
    assert {path.name: path.read_text() for path in tmp_path.glob("[!.]*")} == {"old.tif": "an earlier result"}

    for path in tmp_path.rglob("*"):
        os.utime(path, (0, 0))  # Only what has been left for a while counts as abandoned.
    assert_agrees(maps(study, **outputs), expected())
    assert set(tmp_path.iterdir()) == set(outputs.values())


@contextmanager
def full_disk(size):
    """Let no file of this process grow past a size. Python ignores the signal, so writes fail as on a full disk."""
    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, before[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)


@pytest.mark.parametrize("share", [0.05, 0.5, 0.98])
@pytest.mark.parametrize(
    ("task", "output", "name"),
    [
        ("export", "OUTPUT", "old.gpkg"),
        ("fit", "REPORT", "old.html"),
        ("krige", "PREDICTION", "old.tif"),
        ("simulate", "OUTPUT", "old.tif"),
        ("variogramcloud", "OUTPUT", "old.gpkg"),
        ("variogramcloud", "OUTPUT", "old.csv"),
        ("variogramcloud", "OUTPUT", "old.geojson"),
        ("variogramcloud", "OUTPUT", "old.shp"),
    ],
)
def test_a_disk_that_fills_up_part_way(tmp_path, task, output, name, share):
    study = study_of()
    parameters = {
        "export": {"INPUT": f"{study}|layername=observations", "VALUE": "value"},
        "fit": {"STUDY": study, "MODEL": as_file(FREE), "OUTPUT": tmp_path / "old.json"},
        "krige": {"STUDY": study, "MODEL": as_file(MODEL), "CELL_SIZE": 3},
        "simulate": {"STUDY": study, "MODEL": as_file(MODEL), "CELL_SIZE": 25, "REALISATIONS": 3},
        "variogramcloud": {"STUDY": study, "REPORT": None},
    }[task] | {output: tmp_path / name}
    run(task, **parameters)
    before = contents(tmp_path)
    # The end of a GeoPackage is its spatial index, without which it is still whole.
    size = share * max(map(len, before.values())) * (0.6 if name.endswith(".gpkg") else 1)
    with full_disk(int(size)):
        message = refusal(task, **parameters)
    assert "old." in message
    assert contents(tmp_path) == before


def test_runs_at_once_give_the_results_of_runs_in_turn(tmp_path):
    samples = f"{study_of()}|layername=observations"
    geology = {"ORIENTATION": raster("axes", lambda x, y: x / 10), "TARGET_CRS": "EPSG:28991"}
    local = {"family": "exponential", "ratio": {}, "azimuth": {"covariable": "orientation"}}
    model = as_file([local, FREE[1]])

    def steps(number):
        study = export(INPUT=samples, VALUE="value", **geology, OUTPUT=tmp_path / f"{number}.gpkg")
        best = fitted(study, model, STARTS=1, OUTPUT=tmp_path / f"{number}.json")["OUTPUT"]
        return maps(study, best, EXTENT=None, CELL_SIZE=20, PREDICTION=tmp_path / f"{number}.tif")

    alone = steps(0)
    with ThreadPoolExecutor(4) as pool:
        for result in pool.map(steps, range(1, 9)):
            np.testing.assert_array_equal(result, alone)
    assert list(tmp_path.glob(".*")) == []


def test_runs_at_once_to_one_file_leave_one_whole_map(tmp_path):
    studies, model = [study_of(values=VALUES + step) for step in range(4)], as_file(MODEL)
    with ThreadPoolExecutor(4) as pool:
        list(
            pool.map(lambda each: run("krige", STUDY=each, MODEL=model, **GRID, PREDICTION=tmp_path / "a.tif"), studies)
        )
    steps = read_raster(tmp_path / "a.tif").ravel() - expected()[0]
    assert_agrees(steps, np.full(100, steps[0].round()))
    assert len(contents(tmp_path)) == 1


class Allocations(ctypes.Structure):
    """The C library's `struct mallinfo2`."""

    _fields_ = tuple(
        (name, ctypes.c_size_t)
        for name in [
            "arena",
            "ordblks",
            "smblks",
            "hblks",
            "hblkhd",
            "usmblks",
            "fsmblks",
            "uordblks",
            "fordblks",
            "keepcost",
        ]
    )


def held():
    """Return the bytes allocated and not freed, and the number of open files."""
    gc.collect()
    QCoreApplication.sendPostedEvents(None, QEvent.Type.DeferredDelete)
    mallinfo = ctypes.CDLL(None).mallinfo2
    mallinfo.restype = Allocations
    found = mallinfo()
    return np.array([found.uordblks + found.hblkhd, len(list(Path("/proc/self/fd").iterdir()))])


def test_a_hundred_runs_leak_no_memory_or_handles(tmp_path):
    inputs = source() | zones() | {"COVARIABLES": [raster("height", lambda x, y: x)], "TARGET_CRS": "EPSG:28991"}
    study, model = tmp_path / "study.gpkg", as_file(MODEL | {"trend": ["height"]})

    def five_runs():
        run("export", **inputs, OUTPUT=study)
        run("krige", STUDY=study, MODEL=model, CELL_SIZE=20, PREDICTION=tmp_path / "a.tif", VARIANCE=tmp_path / "b.tif")
        run("crossvalidate", STUDY=study, MODEL=model, OUTPUT=tmp_path / "c.gpkg", REPORT=tmp_path / "c.html")
        refusal("krige", STUDY=study, MODEL=model, CELL_SIZE=1e-4, PREDICTION=tmp_path / "a.tif")
        run("variogram", STUDY=study, OUTPUT=tmp_path / "d.csv", REPORT=None)

    def growth(rounds):
        before = held()
        for _ in range(rounds):
            five_runs()
        return held() - before

    growth(3)
    # A leak shows in every hundred, and a table of Python's that doubles in one. QGIS keeps 25 kB of each refusal.
    memory, handles = np.minimum(growth(20), growth(20))
    assert handles <= 0
    assert memory < 100 * 10_000


class Page(HTMLParser):
    """The tags, attribute names and text of a report."""

    def __init__(self, path):
        super().__init__()
        self.names, self.text = set(), ""
        self.feed(Path(path).read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attributes):
        self.names |= {tag, *dict(attributes)}

    def handle_data(self, data):
        self.text += data


def test_names_stay_text_in_every_report():
    inputs = {
        "INPUT": memory_layer(SITES, **{f"v{MARKUP}": VALUES, f"c{MARKUP}": SITES[:, 0]}),
        "VALUE": f"v{MARKUP}",
        **zones(**{f"west{MARKUP}": box(0, 0, 500, 1000), "east": box(500, 0, 1000, 1000)}),
    }
    study = export(**inputs, COVARIABLE_FIELDS=[f"c{MARKUP}"])
    zoned = {"family": "exponential", "zone": "*", "range": {"shared": MARKUP}}
    fit = fitted(study, {"trend": ["zone", f"c{MARKUP}"], "components": [zoned]}, REPORT=TEMPORARY)
    for result in (
        fit,
        run("variogram", STUDY=study, PER_ZONE=True),
        run("variogramcloud", STUDY=study),
        run("crossvalidate", STUDY=study, MODEL=fit["OUTPUT"]),
        run("autokrige", **inputs, **GRID, PREDICTION=TEMPORARY),
    ):
        page = Page(result["REPORT"])
        assert page.names.isdisjoint({"script", "img", "onerror", "src", "link"})
        assert f"v{MARKUP}" in page.text


def test_names_stay_text_in_the_study_and_its_csv(tmp_path):
    names = ["'); DROP TABLE zones; --", '=HYPERLINK("a","b")\n@c']
    field = '=a" REAL); DROP TABLE observations; --'
    study = export(
        INPUT=memory_layer(SITES, v=VALUES, **{field: SITES[:, 0]}),
        VALUE="v",
        COVARIABLE_FIELDS=[field],
        **zones(**dict(zip(names, [box(0, 0, 500, 1000), box(500, 0, 1000, 1000)]))),
        CSV=tmp_path / "out.csv",
    )
    is_east = (SITES[:, 0] > 500).astype(int)
    assert attribute(observations(study), "zone") == [names[side] for side in is_east]
    assert_agrees(attribute(observations(study), field), SITES[:, 0])
    with (tmp_path / "out.csv").open(encoding="utf-8-sig", newline="") as file:
        header, *rows = csv.reader(file)
    assert header == ["x", "y", "value", "zone", f"'{field}"]
    assert [row[3] for row in rows] == [[names[0], f"'{names[1]}"][side] for side in is_east]


@pytest.mark.parametrize("name", ["value", "Zone", "fid", "geom", "source_id", "x"])
def test_a_covariable_may_have_a_name_that_the_study_uses(name):
    study = study_of(COVARIABLES=[raster(name, lambda x, y: x)])
    assert_agrees(maps(study, MODEL | {"trend": [name]}), maps(study, MODEL | {"trend": ["x"]}))
