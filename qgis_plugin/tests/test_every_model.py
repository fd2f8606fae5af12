"""Whatever takes a model works with zones, faults and local anisotropy, on any part of a grid and any threads."""

import numpy as np
import pytest

from square import (
    CELLS,
    FAULT,
    GRID,
    MODEL,
    SITES,
    VALUES,
    as_file,
    at,
    box,
    fitted,
    lines,
    maps,
    raster,
    simulated,
    source,
    study_of,
    zones,
)
from support import TEMPORARY, assert_agrees, column, memory_layer, read_model, read_raster, run

LOCAL = {"ratio": 0.5, "azimuth": {"covariable": "orientation"}}
KERNEL = {"family": "elliptical", "faults": True, **LOCAL}
GEOLOGICAL = {
    "boundaries": "strong",
    "trend": ["zone"],
    "components": [
        KERNEL | {"zone": "south", "sill": 1, "range": 500},
        KERNEL | {"zone": "north", "sill": 1.5, "range": 700},
        {"family": "exponential", "sill": 0.5, "range": 150, **LOCAL},
        {"family": "nugget", "sill": 0.2},
    ],
}


def geology():
    halves = zones(south=box(0, 0, 1000, 400), north=box(0, 400, 1000, 1000))
    return halves | {"FAULTS": lines(FAULT), "ORIENTATION": raster("axes", lambda x, y: 150 + x / 12)}


@pytest.fixture(scope="module")
def study():
    return study_of(**geology())


@pytest.fixture(scope="module")
def inputs(study):
    return {"STUDY": study, "MODEL": as_file(GEOLOGICAL)}


@pytest.mark.parametrize("method", ["reml", "ml", "pairs", "restricted_pairs", "ols", "wls", "bayes"])
def test_every_method_fits_a_model_that_predicts(study, method):
    free = KERNEL | {"zone": "*", "sill": {}, "range": {"shared": "reach"}}
    model = {"boundaries": "strong", "accuracy": 0.05, "components": [free, {"family": "nugget"}]}
    result = fitted(study, model, METHOD=method, STARTS=1, SAMPLES=200, REPORT=TEMPORARY)
    assert run("crossvalidate", STUDY=study, MODEL=result["OUTPUT"], REPORT=None)["RMSE"] < VALUES.std()


@pytest.mark.parametrize("neighbours", [0, 16])
def test_cells_points_and_a_prediction_alone_agree(study, neighbours):
    both = maps(study, GEOLOGICAL, NEIGHBOURS=neighbours)
    assert np.isfinite(both).all()
    assert_agrees(at(study, CELLS, GEOLOGICAL, NEIGHBOURS=neighbours), both)
    assert_agrees(maps(study, GEOLOGICAL, ["PREDICTION"], NEIGHBOURS=neighbours), both[0])


def test_a_block_is_the_mean_of_its_points_and_is_surer(study):
    points = maps(study, GEOLOGICAL, CELL_SIZE=50).reshape(2, 5, 4, 5, 4).mean(axis=(2, 4)).reshape(2, 25)
    blocks = maps(study, GEOLOGICAL, CELL_SIZE=200, BLOCK=True, BLOCK_POINTS=4)
    assert_agrees(blocks[0], points[0])
    assert ((blocks[1] > 0) & (blocks[1] < points[1])).all()
    assert_agrees(
        at(study, memory_layer([box(400, 800, 600, 1000)], kind="Polygon"), GEOLOGICAL, BLOCK_POINTS=4), blocks[:, 2]
    )


def test_leaving_one_out_is_kriging_without_it(inputs):
    table = run("crossvalidate", **inputs, REPORT=None)["OUTPUT"]
    # The nodes of the kernels are chosen from the sites, and are the same without this one.
    without = at(study_of(SITES[1:], VALUES[1:], **geology()), SITES[:1], GEOLOGICAL)
    assert_agrees([column(table, name)[0] for name in ("prediction", "variance")], without)


def test_simulations_honour_the_samples_and_have_the_kriging_moments(study, inputs):
    assert_agrees(simulated(study, GEOLOGICAL, 1, SITES), VALUES)
    draws = simulated(study, GEOLOGICAL, 500)
    assert_agrees(read_raster(run("simulate", **inputs, **GRID, REALISATIONS=3, OUTPUT=TEMPORARY)["OUTPUT"]), draws[:3])
    mean, variance = maps(study, GEOLOGICAL)
    assert np.abs((draws.mean(axis=0) - mean) / np.sqrt(variance / 500)).max() < 4.5
    assert np.abs(draws.var(axis=0) / variance - 1).max() < 4.5 * np.sqrt(2 / 500)


def grid_of(task, **parameters):
    output = "PREDICTION" if task == "krige" else "OUTPUT"
    extras = {"VARIANCE": TEMPORARY} if task == "krige" else {}
    result = run(task, **GRID | {"CELL_SIZE": 25} | parameters, **extras, **{output: TEMPORARY})
    layers = np.array([read_raster(result[name]) for name in (output, *extras)])
    # Two empty or level maps would be equal whatever the library did.
    assert np.isfinite(layers).all()
    assert all(len(np.unique(layer)) > 20 for layer in layers)
    return layers


GRID_TASKS = pytest.mark.parametrize(
    ("task", "settings"),
    [
        ("krige", {}),
        ("krige", {"NEIGHBOURS": 12, "SECTORS": 4}),
        ("krige", {"BLOCK": True, "BLOCK_POINTS": 2}),
        ("simulate", {}),
        ("covariancemap", {"POINT": "450,450"}),
    ],
)


@GRID_TASKS
def test_a_part_of_an_extent_has_exactly_the_cells_of_the_whole(inputs, task, settings):
    part = grid_of(task, **inputs, **settings, EXTENT="325,700,250,825")
    np.testing.assert_array_equal(part, grid_of(task, **inputs, **settings)[:, 7:30, 13:28])


@GRID_TASKS
def test_threads_change_no_cell(inputs, task, settings):
    np.testing.assert_array_equal(*(grid_of(task, **inputs, **settings, THREADS=threads) for threads in (1, 3)))


def test_the_automatic_neighbourhood_of_a_large_study_is_as_repeatable():
    sites = np.random.default_rng(2).uniform(0, 1000, (3000, 2))
    inputs = {"STUDY": study_of(sites, np.sin(sites / 90).sum(axis=1)), "MODEL": as_file(MODEL)}
    part = grid_of("krige", **inputs, EXTENT="325,700,250,825", THREADS=1)
    np.testing.assert_array_equal(part, grid_of("krige", **inputs, THREADS=3)[:, 7:30, 13:28])


@pytest.mark.parametrize("method", ["reml", "restricted_pairs", "bayes"])
def test_threads_change_no_estimate(study, method):
    model = [{"family": "exponential", **LOCAL, "ratio": {}}, {"family": "nugget"}]
    first, second = (fitted(study, model, METHOD=method, SAMPLES=200, THREADS=threads)["content"] for threads in (1, 3))
    assert first == second


def test_automatic_kriging_finds_a_fault_and_its_files_reproduce_its_maps():
    throw = 8 * np.sign(SITES[:, 0] - 500) * np.clip((SITES[:, 1] - 300) / 300, 0, 1)
    names = ("PREDICTION", "STD_ERROR", "LOWER", "UPPER", "PROBABILITY")
    settings = {**GRID, "THRESHOLD": 20}
    result = run(
        "autokrige", **source(values=VALUES + throw + 10), **geology(), **settings, **dict.fromkeys(names, TEMPORARY)
    )
    assert any(component.get("faults") for component in read_model(result["MODEL_OUTPUT"])["components"])
    again = maps(result["STUDY_OUTPUT"], result["MODEL_OUTPUT"], names, **settings)
    np.testing.assert_array_equal(again, [read_raster(result[name]).ravel() for name in names])
