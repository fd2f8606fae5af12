"""SCHEDULER, on a real scheduler with worker processes."""

import shutil
import socket
import sys
from pathlib import Path

import numpy as np
import pytest
from osgeo import gdal
from qgis.core import QgsProcessingException

import cubes
import examples
import terrakrige
from dask_cluster import Cluster
from driving import wait_until
from support import (
    DIST,
    GSTAT,
    GSTAT_CELLS,
    GSTAT_GRID,
    MEUSE_GEOLOGY,
    SAMPLES,
    TEMPORARY,
    ZONES,
    Log,
    assert_agrees,
    column,
    coordinates,
    export,
    memory_layer,
    model_file,
    read_raster,
    refusal,
    run,
    specify,
)
from terrakrige.cluster import client, connection

NUGGET = {"family": "nugget", "sill": 0.05}
BENT = {"family": "exponential", "sill": 0.5, "range": 400, "ratio": 0.4, "azimuth": {"covariable": "orientation"}}
MAPS = ("PREDICTION", "VARIANCE", "UPPER")


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    made = Cluster(tmp_path_factory.mktemp("cluster"))
    made.add_worker()
    made.add_worker(threads=2)
    yield made
    made.close()


@pytest.fixture
def own_cluster(tmp_path_factory):
    made = Cluster(tmp_path_factory.mktemp("cluster"))
    yield made
    made.close()


def assert_as_local(cluster, task, outputs=MAPS, **parameters):
    """Assert the same cells, grid, names, figures and warnings, and return the cluster's results."""
    logs, wanted = (Log(), Log()), dict.fromkeys(outputs, TEMPORARY)
    here, there = (
        run(task, log, **parameters, **wanted, SCHEDULER=at) for log, at in zip(logs, (None, cluster.address))
    )
    assert "The workers computed" in logs[1].text
    for name in outputs:
        assert np.isfinite(read_raster(here[name])).any()
        np.testing.assert_array_equal(read_raster(there[name]), read_raster(here[name]))
        ours, theirs = (gdal.Info(results[name]).partition("Size is")[2] for results in (here, there))
        assert theirs == ours
    assert [each for each in there.values() if not isinstance(each, str)] == [
        each for each in here.values() if not isinstance(each, str)
    ]
    assert sorted(logs[1].warnings) == sorted(logs[0].warnings)
    return there


def test_the_workers_give_gstats_map(cluster, plain_study, spherical):
    results = assert_as_local(cluster, "krige", STUDY=plain_study, MODEL=spherical, **GSTAT_GRID)
    assert_agrees(read_raster(results["PREDICTION"]), GSTAT["points"]["ordinary"]["prediction"][:GSTAT_CELLS])


@pytest.mark.parametrize(
    "settings",
    [
        {"CELL_SIZE": 7.3, "MASK": ZONES, "ALL_TOUCHED": True},
        {"CELL_SIZE": 10 / 0.9, "CLIP": "samples", "NEIGHBOURS": 12, "DATA_TYPE": "float32"},
        {"CELL_SIZE": 0.0001, "EXTENT": "5.72,5.765,50.955,50.995 [EPSG:4326]"},
        {"CELL_SIZE": 150, "BLOCK": True},
    ],
)
def test_a_map_with_geology_is_the_local_one(cluster, meuse_study, settings):
    model = model_file({"transform": "log", "trend": ["dist", "zone"], "components": [BENT, NUGGET]})
    assert_as_local(cluster, "krige", STUDY=meuse_study, MODEL=model, **settings)


def test_a_learned_trend_and_its_dissimilarity_are_the_local_ones(cluster, meuse_study):
    model = run("fit", STUDY=meuse_study, MODEL=specify(FAMILY="exponential", TREND="learned"), OUTPUT=TEMPORARY)[
        "OUTPUT"
    ]
    assert_as_local(cluster, "krige", (*MAPS, "DISSIMILARITY"), STUDY=meuse_study, MODEL=model, CELL_SIZE=40)


def test_faults_catchments_and_zones_reach_the_workers(cluster):
    study = export(
        **MEUSE_GEOLOGY,
        COVARIABLES=[DIST],
        FAULTS=memory_layer(["LINESTRING (179000 331000, 180500 331400)"], kind="LineString"),
    )
    kernel = {"family": "elliptical", "sill": 0.2, "range": 700}
    components = [kernel | {"zone": "*", "faults": True}, kernel | {"support": "catchment", "dem": "dist"}, NUGGET]
    assert_as_local(
        cluster,
        "krige",
        STUDY=study,
        MODEL=model_file({"boundaries": "strong", "components": components}),
        CELL_SIZE=60,
    )


def test_an_automatic_cokriging_of_censored_values(cluster):
    zinc = [f"{value:g}" if value > 200 else "<200" for value in column(SAMPLES, "zinc")]
    zinc = [value if index % 3 == 0 else None for index, value in enumerate(zinc)]
    layer = memory_layer(coordinates(SAMPLES), zinc=zinc, lead=column(SAMPLES, "lead"))
    made = run("autokrige", INPUT=layer, VALUE="zinc", SECONDARY=["lead"], CELL_SIZE=500, PREDICTION=TEMPORARY)
    assert_as_local(cluster, "krige", STUDY=made["STUDY_OUTPUT"], MODEL=made["MODEL_OUTPUT"], CELL_SIZE=30)


def test_a_large_survey_reads_its_raster_in_the_gaps_and_is_prepared_once(cluster):
    random = np.random.default_rng(1)
    sites = random.uniform((178700, 329800), (181300, 333500), (6000, 2))
    sites = sites[np.hypot(*(sites - (180000, 331500)).T) > 700]
    layer = memory_layer(sites, z=examples.waves(sites, (300, 300), 1))
    study = export(INPUT=layer, VALUE="z", ORIENTATION=MEUSE_GEOLOGY["ORIENTATION"], OUTSIDE="skip")
    before = len(cluster.preparations())
    assert_as_local(cluster, "krige", STUDY=study, MODEL=model_file({"components": [BENT, NUGGET]}), CELL_SIZE=5)
    wait_until(lambda: len(cluster.preparations()) >= before + 2, 10)
    assert sorted(cluster.preparations()[before:]) == sorted(cluster.client.nthreads())


def test_realisations_are_the_local_ones(cluster, meuse_study):
    inputs = {"STUDY": meuse_study, "MODEL": model_file({"components": [BENT, NUGGET]}), "REALISATIONS": 40, "SEED": 7}
    assert_as_local(cluster, "simulate", ["OUTPUT"], **inputs, CELL_SIZE=14, EXTENT="179500,180000,329800,333600")
    here, there = (
        run("simulate", **inputs, TARGETS=SAMPLES, OUTPUT=TEMPORARY, SCHEDULER=at)["OUTPUT"]
        for at in (None, cluster.address)
    )
    np.testing.assert_array_equal(column(there, "sim_40"), column(here, "sim_40"))


def test_a_series_is_the_local_one(cluster):
    """Its groups have a learned orientation, a model of their own, the pooled one, and no values."""
    sites = np.random.default_rng(1).uniform(0, (examples.WIDTH, examples.HEIGHT), (2500, 2))
    sites = sites[np.isfinite(examples.bed(sites))][:560]
    days = ["a"] * 480 + ["b"] * 70 + ["c"] * 8 + ["d"] * 2
    values = [None if day == "d" else value for day, value in zip(days, examples.bed(sites).tolist())]
    layer = memory_layer(sites, z=values, day=days)
    results = assert_as_local(
        cluster, "autokrigeseries", INPUT=layer, VALUE="z", GROUP_FIELD="day", CELL_SIZE=7, CLIP="samples"
    )
    assert (results["BANDS"], results["FAILED"]) == (4, 1)
    assert "learned" in Path(results["REPORT"]).read_text(encoding="utf-8")


def test_python_takes_a_client_and_leaves_it_open(cluster, plain_study, spherical, tmp_path):
    for name, where in (("here", {}), ("there", {"scheduler": cluster.client})):
        terrakrige.run(
            "krige",
            study=plain_study,
            model=spherical,
            grid={"clip": "samples"},
            maps={"prediction": tmp_path / f"{name}.tif"},
            **where,
        )
    np.testing.assert_array_equal(read_raster(tmp_path / "there.tif"), read_raster(tmp_path / "here.tif"))
    assert len(cluster.client.nthreads()) == 2
    with pytest.raises(terrakrige.RefusedError, match="does not run on a cluster"):
        terrakrige.run("fit", study=plain_study, model=spherical, scheduler=cluster.client)


def test_a_workers_refusal_reads_as_the_local_one(cluster, plain_study, tmp_path):
    inputs = {
        "STUDY": plain_study,
        "MODEL": specify(SILL=1, RANGE=500, NUGGET_SILL=0.1, LOWER_BOUND=6),
        "PREDICTION": tmp_path / "map.tif",
    }
    assert refusal("krige", **inputs, SCHEDULER=cluster.address) == refusal("krige", **inputs)
    assert list(tmp_path.iterdir()) == []


def when_under_way(action, percent=10):
    """Return a log that does something once, when so much is done."""
    log, done = Log(), []

    def watch(progress):
        if progress > percent and not done:
            done.append(progress)
            action(log)

    log.progressChanged.connect(watch)
    log.moments = done
    return log


def test_cancelling_leaves_no_file_no_task_and_no_system(cluster, plain_study, spherical, tmp_path):
    log, maps = (
        when_under_way(Log.cancel, 4),
        {"PREDICTION": tmp_path / "map.tif", "VARIANCE": tmp_path / "variance.tif"},
    )
    with pytest.raises(QgsProcessingException, match="ancelled"):
        run("krige", log, STUDY=plain_study, MODEL=spherical, CELL_SIZE=1, **maps, SCHEDULER=cluster.address)
    assert list(tmp_path.iterdir()) == []
    wait_until(lambda: not cluster.client.who_has() and not any(cluster.client.processing().values()), 30)
    wait_until(lambda: not list(cluster.folder.glob("worker-*/terrakrige-*")), 30)


def test_a_killed_worker_costs_only_its_tiles(own_cluster, plain_study, spherical):
    victim, _ = own_cluster.add_worker(), own_cluster.add_worker()
    inputs = {"STUDY": plain_study, "MODEL": spherical, "CELL_SIZE": 2, "PREDICTION": TEMPORARY, "VARIANCE": TEMPORARY}
    log = when_under_way(lambda _: victim.kill(), 25)
    there = run("krige", log, **inputs, SCHEDULER=own_cluster.address)
    assert log.moments[0] < 70
    assert (len(own_cluster.client.nthreads()), len(own_cluster.preparations())) == (1, 2)
    np.testing.assert_array_equal(read_raster(there["VARIANCE"]), read_raster(run("krige", **inputs)["VARIANCE"]))


@pytest.mark.parametrize("victim", ["scheduler", "worker"])
def test_losing_the_cluster_is_a_plain_error(own_cluster, plain_study, spherical, tmp_path, victim, monkeypatch):
    monkeypatch.setattr(client, "SECONDS_WITHOUT_WORKERS", 1)
    processes = {"worker": own_cluster.add_worker(), "scheduler": own_cluster.scheduler}
    log = when_under_way(lambda _: processes[victim].kill(), 4)
    message = refusal(
        "krige",
        feedback=log,
        STUDY=plain_study,
        MODEL=spherical,
        CELL_SIZE=1,
        PREDICTION=tmp_path / "map.tif",
        SCHEDULER=own_cluster.address,
    )
    assert {"worker": "Every Dask worker is gone", "scheduler": "scheduler is lost"}[victim] in message
    assert list(tmp_path.iterdir()) == []


def test_a_worker_that_dask_pauses_is_named_and_ends_the_run(
    own_cluster, plain_study, spherical, tmp_path, monkeypatch
):
    monkeypatch.setattr(client, "SECONDS_WITHOUT_WORKERS", 1)
    own_cluster.add_worker(memory="20MiB")
    log, inputs = Log(), {"STUDY": plain_study, "MODEL": spherical, "PREDICTION": tmp_path / "map.tif"}
    assert "--memory-limit" in refusal("krige", feedback=log, **inputs, SCHEDULER=own_cluster.address)
    assert f"paused the worker {next(iter(own_cluster.client.nthreads()))}" in log.text
    assert list(tmp_path.iterdir()) == []


def age(package):
    metadata = package / "metadata.txt"
    metadata.write_text(metadata.read_text().replace("\nversion=", "\nversion=9"))


@pytest.mark.parametrize(
    ("change", "cause"), [(age, "it has version 9"), (shutil.rmtree, "No module named 'terrakrige'")]
)
def test_a_worker_without_this_version_is_named(own_cluster, plain_study, spherical, tmp_path, change, cause):
    own_cluster.add_worker(change=change)
    message = refusal(
        "krige", STUDY=plain_study, MODEL=spherical, PREDICTION=tmp_path / "map.tif", SCHEDULER=own_cluster.address
    )
    assert cause in message
    assert next(iter(own_cluster.client.nthreads())) in message
    assert list(tmp_path.iterdir()) == []


def test_no_scheduler_no_worker_and_no_dask(own_cluster, plain_study, spherical, tmp_path, monkeypatch):
    monkeypatch.setattr(connection, "SECONDS_TO_CONNECT", 1)
    monkeypatch.setattr(connection, "SECONDS_FOR_A_FIRST_WORKER", 0)
    inputs = {"STUDY": plain_study, "MODEL": spherical, "PREDICTION": tmp_path / "map.tif"}
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        assert "cannot be reached" in refusal("krige", **inputs, SCHEDULER=f"tcp://127.0.0.1:{deaf.getsockname()[1]}")
    assert "has no workers" in refusal("krige", **inputs, SCHEDULER=own_cluster.address)
    monkeypatch.setitem(sys.modules, "distributed", None)
    assert 'pip install "dask[distributed]"' in refusal("krige", **inputs, SCHEDULER=own_cluster.address)
    assert list(tmp_path.iterdir()) == []
    monkeypatch.setattr(socket, "socket", None)
    assert run("krige", **inputs)["CELLS"] > 0


def test_levels_times_and_the_globe_are_as_here(cluster):
    study = {"STUDY": export(**cubes.samples()), "MODEL": model_file(cubes.MODEL), "CELL_SIZE": 100, "LEVELS": "5,9"}
    assert_as_local(cluster, "krige", **study)
    assert_as_local(cluster, "simulate", ("OUTPUT",), **study, REALISATIONS=2)
    assert_as_local(cluster, "krige", STUDY=cubes.global_study(), MODEL=model_file(cubes.GLOBAL_MODEL), CELL_SIZE=20)
