"""What the reports say."""

import re
from html import unescape
from pathlib import Path

import numpy as np
import pytest

from support import (
    SAMPLES,
    TEMPORARY,
    Log,
    assert_agrees,
    column,
    export,
    memory_layer,
    model_file,
    patchy_samples,
    read_model,
    run,
)


def words(path):
    page = re.sub(r"<style>.*?</style>", "", Path(path).read_text(encoding="utf-8"), flags=re.DOTALL)
    return " ".join(unescape(re.sub(r"<[^>]+>", " ", page)).split())


def automatic(**parameters):
    return run(
        "autokrige", **{"INPUT": SAMPLES, "VALUE": "zinc", "CELL_SIZE": 100, "PREDICTION": TEMPORARY} | parameters
    )


@pytest.mark.parametrize(
    "task", ["autokrige", "autokrigeseries", "fit", "crossvalidate", "variogram", "variogramcloud"]
)
def test_a_report_opens_with_a_map_a_verdict_and_its_units(task, plain_study, spherical):
    inputs = {"STUDY": plain_study, "MODEL": spherical, "OUTPUT": TEMPORARY}
    if task.startswith("auto"):
        value = {"VALUE": "log_zinc"} if task == "autokrige" else {"VALUES": ["log_zinc", "lead"]}
        inputs = {"INPUT": SAMPLES, "CELL_SIZE": 100, "PREDICTION": TEMPORARY, **value}
    page = Path(run(task, **inputs)["REPORT"]).read_text(encoding="utf-8")
    assert re.search(r'</h1><div class="opening"><figure class="map"><svg.*?</figure><div class="verdict"><p>\w', page)
    assert "Distances are in metres, and values and errors in the units of log_zinc" in page
    assert (task.startswith("auto")) == ('stroke-linecap="square"' in page)
    assert not re.search(r">\s*distance\s*<", page)


def test_the_automatic_report_is_true_to_the_run():
    results = automatic(INPUT=patchy_samples(), STD_ERROR=None)
    text = words(results["REPORT"])
    assert "2 more were skipped" in text
    assert not re.search(r"\bfixed\b|error map|variance map", text)
    assert "The standard error map shows" in words(automatic()["REPORT"])


@pytest.mark.parametrize("field", ["zinc", "cadmium", "elev"])
def test_fit_estimates_the_ranges_of_an_automatic_model(field):
    results = automatic(VALUE=field)
    ranges = [each["range"] for each in read_model(results["MODEL_OUTPUT"])["components"] if "range" in each]
    assert all(isinstance(each, dict) for each in ranges)
    log = Log()
    run("fit", log, STUDY=results["STUDY_OUTPUT"], MODEL=results["MODEL_OUTPUT"], OUTPUT=TEMPORARY)
    assert log.text.count(": range = ") == len(ranges) > 0


def test_a_fit_without_free_numbers_does_not_claim_to_have_fitted(plain_study, spherical):
    log = Log()
    report = run("fit", log, STUDY=plain_study, MODEL=spherical, OUTPUT=TEMPORARY)["REPORT"]
    assert "Nothing was estimated" in log.text
    assert "fitted by" not in (log.text + words(report)).lower()


def test_a_model_that_leaves_the_dots_is_explained(plain_study, spherical):
    def report(model):
        return words(run("fit", STUDY=plain_study, MODEL=model, OUTPUT=TEMPORARY)["REPORT"])

    assert "It follows the empirical variogram" in report(spherical)
    rising = {"components": [{"family": "exponential", "sill": 18, "range": 16000}, {"family": "nugget", "sill": 0.05}]}
    text = report(model_file(rising))
    assert re.search(r"At long distances the line lies \d+ % above the dots", text)
    assert "beyond the survey" in text
    assert "47932" not in text


def test_the_validation_names_its_model(plain_study, spherical):
    text = words(run("crossvalidate", STUDY=plain_study, MODEL=spherical)["REPORT"])
    assert "nugget + spherical (model.json)" in text


def test_the_variogram_takes_a_transform(plain_study):
    results = run("variogram", STUDY=export(VALUE="zinc"), TRANSFORM="log", OUTPUT=TEMPORARY)
    assert_agrees(column(results["OUTPUT"], "gamma"), column(run("variogram", STUDY=plain_study)["OUTPUT"], "gamma"))
    assert "kriging can help" in words(results["REPORT"])


def test_the_verdicts_on_noise_and_on_an_outlier():
    random = np.random.default_rng(3)
    sites, values = random.uniform(0, 1000, (300, 2)), random.standard_normal(300)
    noise = export(INPUT=memory_layer(sites, z=values), VALUE="z")
    assert "little better than the mean" in words(run("variogram", STUDY=noise)["REPORT"])
    values[41] = 30
    spoilt = export(INPUT=memory_layer(sites, z=values), VALUE="z")
    assert "Feature 42 is in 15 of the 15" in words(run("variogramcloud", STUDY=spoilt)["REPORT"])
