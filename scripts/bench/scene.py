"""The two-zone scene of test_layers: how well and how fast the default fit recovers it."""

import numpy as np

import two_zones
from harness import Bench, call, model, score, seconds, table
from terrakrige.binding import Json

REALISATIONS = 24
KEYS = ("sill", "range", "ratio")
SPHERICAL = model({"family": "spherical"}, {"family": "nugget"})


def scene_model(*, is_known: bool) -> Json:
    """Return the scene's model with its true values, or with all but the breaks free."""
    components = [
        {"family": "elliptical", "zone": name, "kernel": "piecewise_linear", "break": zone.plateau}
        | {key: getattr(zone, key) if is_known else {} for key in KEYS}
        | {"azimuth": {"covariable": "orientation"}}
        for name, zone in two_zones.ZONES.items()
    ]
    return model(
        *components, {"family": "nugget", "zone": "river", "sill": two_zones.ZONES["river"].nugget if is_known else {}}
    )


def run(bench: Bench) -> None:
    """Print the median errors of the estimates, the prediction errors and the time."""
    layers, study, count = bench.work / "scene.gpkg", bench.work / "scene_study.gpkg", two_zones.SAMPLES
    source = {
        "input": {"path": layers, "layer": "samples"},
        "value": "value",
        "zones": {"path": layers, "layer": "zones"},
        "zone_field": "name",
        "orientation": {"path": bench.work / "orientation.tif"},
    }
    fitted = bench.work / "scene.json"
    grid = {"extent": [0, 0, two_zones.SIDE, two_zones.SIDE], "cell_size": two_zones.SIDE / 60}
    maps = {name: bench.work / f"{name}.tif" for name in ("prediction", "variance")}
    errors, scores, times = [], [], []

    def fit_and_map() -> None:
        answer = call(
            "fit", study=study, model=scene_model(is_known=False), output=fitted, report=bench.work / "fit.html"
        )
        call("krige", study=study, model=fitted, grid=grid, maps=maps)
        found = zip(answer["model"]["components"], two_zones.ZONES.values())
        errors.append(
            [[abs(component[key]["value"] / getattr(zone, key) - 1) for key in KEYS] for component, zone in found]
        )

    for seed in range(REALISATIONS):
        sites, values = two_zones.draw(seed, held_out=600)
        two_zones.write(bench.work, sites[:count], values[:count])
        call("export", source=source, output=study)
        times.append(seconds(fit_and_map, runs=1))
        models = scene_model(is_known=True), fitted, call("fit", study=study, model=SPHERICAL)["model"]
        targets = bench.targets(sites[count:])
        scores.append([score(study, each, targets, values[count:]) for each in models])

    medians = zip(two_zones.ZONES, np.median(errors, axis=0))
    table(
        ["zone", *(f"median error of the {key}" for key in KEYS)],
        ([name, *(f"{100 * e:.1f} %" for e in found)] for name, found in medians),
    )
    rmses, coverages = (
        np.mean([[getattr(s, name) for s in each] for each in scores], axis=0) for name in ("rmse", "coverage")
    )
    names = "true", "fitted by reml", "spherical, fitted by reml"
    rows = (
        [name, f"{e:.3f}", f"{100 * (e / rmses[2] - 1):+.1f} %", f"{100 * c:.1f} %"]
        for name, e, c in zip(names, rmses, coverages)
    )
    table(["model", "held-out RMSE", "against spherical", "95 % intervals cover"], rows)
    print(f"\nFit, report and 60 x 60 maps: median {np.median(times):.2f} s, at most {max(times):.2f} s.")
