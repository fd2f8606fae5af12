//! Damaged models and requests give a map or a message, never a panic. Seeded, so every run tries the same cases.

use std::path::Path;
use std::sync::LazyLock;
use std::time::Duration;

use proptest::prelude::*;
use proptest::sample::{Index, select};
use proptest::test_runner::RngSeed;
use serde_json::{Value, json};
use tempfile::TempDir;
use terrakrige_core::{Error, Monitor, Request};

fn request(task: &str, parameters: &Value) -> Result<Request, Error> {
    Request::parse(&json!({"abi": 1, "task": task, "parameters": parameters}).to_string())
}

fn run(task: &str, parameters: &Value) -> Result<Value, Error> {
    request(task, parameters)?.run(&Monitor::default())
}

/// Far longer than any of these requests takes, unless it has hung.
const PATIENCE: Duration = Duration::from_secs(120);

/// As [`run`], but a task that seems to hang is cancelled.
fn run_watched(task: &str, parameters: &Value) -> Result<Value, Error> {
    let (monitor, (_running, ended)) = (Monitor::default(), std::sync::mpsc::channel::<()>());
    let watcher = monitor.clone();
    std::thread::spawn(move || {
        ended.recv_timeout(PATIENCE).ok();
        watcher.cancel();
    });
    request(task, parameters)?.run(&monitor)
}

fn meuse(file: &str) -> String {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("../test_layers/meuse").join(file).display().to_string()
}

fn source() -> Value {
    json!({
        "input": {"path": meuse("meuse.gpkg"), "layer": "samples"}, "value": "zinc",
        "zones": {"path": meuse("meuse.gpkg"), "layer": "zones"}, "zone_field": "ffreq",
        "faults": {"path": meuse("meuse.gpkg"), "layer": "river"},
        "orientation": {"path": meuse("orientation.tif")}, "covariables": [{"path": meuse("dist.tif")}],
    })
}

static FOLDER: LazyLock<TempDir> = LazyLock::new(|| {
    let folder = TempDir::new_in(env!("CARGO_TARGET_TMPDIR")).unwrap();
    run("export", &json!({"source": source(), "output": folder.path().join("study.gpkg")})).unwrap();
    folder
});

fn models() -> [Value; 3] {
    [
        json!({"format": 1, "trend": ["x", "dist"], "boundaries": "strong", "transform": "boxcox", "lambda": 0.5,
            "shift": 1, "accuracy": 0.05, "components": [
            {"family": "elliptical", "zone": "*", "kernel": "piecewise_linear", "break": 0.6, "faults": true,
             "sill": 90, "range": {"value": 800, "max": 2000}, "ratio": {"value": 0.5, "shared": "q"},
             "azimuth": {"covariable": "orientation"}},
            {"family": "nugget", "sill": 20}]}),
        json!({"mean": 400, "components": [
            {"family": "matern", "smoothness": 0.8, "sill": {"value": 1e5, "min": 1}, "ratio": 0.5, "azimuth": 30,
             "range": {"covariable": "dist", "intercept": {"value": 5}, "slope": 1}},
            {"family": "error", "sill": {"value": 1e4}}], "posterior": {"components[1].sill": [1e4, 2e4]}}),
        json!({"transform": "normal_score", "components": [
            {"family": "power", "sill": {"value": 0.01}, "exponent": {"value": 0.7}, "range": 1},
            {"family": "nonparametric", "sill": 0.3, "dimension": 2, "structures": [{"range": 100, "weight": 1}]}]}),
    ]
}

/// A request that succeeds for each task, without its paths.
fn requests(model: &Value) -> Vec<(&'static str, Value)> {
    let grid = json!({"extent": [179_000, 330_000, 181_000, 333_000], "cell_size": 400});
    let kriging =
        json!({"neighbours": 12, "radius": 900, "sectors": 2, "confidence": 0.9, "threshold": 500, "block_points": 2});
    let classes = json!({"lag": 150, "cutoff": 1200, "azimuths": [0, 90], "tolerance": 45, "classes": "centred",
        "lag_tolerance": 75, "min_pairs": 2});
    vec![
        ("krige", json!({"model": model, "grid": grid, "kriging": kriging, "maps": {"block": true}})),
        (
            "crossvalidate",
            json!({"model": model, "folds": 3, "scheme": "blocks", "block_size": 700, "seed": 2,
                "kriging": {"neighbours": 0}}),
        ),
        ("curves", json!({"model": model, "classes": classes})),
        ("simulate", json!({"model": model, "grid": grid, "realisations": 2, "seed": 1})),
        ("fit", json!({"model": model, "starts": 1, "method": "reml"})),
        (
            "variogram",
            json!({"classes": classes, "trend": "linear", "per_zone": true, "local": true, "profile_azimuth": 10}),
        ),
        ("variogramcloud", json!({"cutoff": 300, "max_pairs": 100})),
        ("detrend", json!({"method": "loess", "degree": 1, "span": 0.5, "bins": 4})),
    ]
}

fn with_paths(task: &str, mut parameters: Value, folder: &Path) -> Value {
    parameters["study"] = json!(FOLDER.path().join("study.gpkg"));
    match task {
        "simulate" => parameters["output"] = json!(folder.join("field.tif")),
        "detrend" => parameters["output"] = json!(folder.join("residuals.gpkg")),
        "crossvalidate" | "fit" | "variogram" | "variogramcloud" => {
            parameters["report"] = json!(folder.join("report.html"))
        }
        _ => {}
    }
    parameters
}

/// The JSON pointer of everything inside a value.
fn places(value: &Value, here: &str, found: &mut Vec<String>) {
    let members: Vec<(String, &Value)> = match value {
        Value::Object(members) => members.iter().map(|(key, member)| (key.clone(), member)).collect(),
        Value::Array(items) => items.iter().enumerate().map(|(index, item)| (index.to_string(), item)).collect(),
        _ => Vec::new(),
    };
    for (key, member) in members {
        found.push(format!("{here}/{key}"));
        places(member, &format!("{here}/{key}"), found);
    }
}

fn oddity() -> impl Strategy<Value = Value> {
    let numbers = json!([0, 1, -1, 2, 0.5, 1e-9, -1e-9, 1e12, 1e-300, 1e300, -1e300, u64::MAX]);
    let others = json!([null, true, "", "*", "x", "zone", "dist", "soft", "nugget", "hole", "linear", "elliptical",
        [], {}, {"covariable": "dist"}, {"min": 5, "max": 5}]);
    prop_oneof![2 => select(numbers.as_array().unwrap().clone()), 1 => select(others.as_array().unwrap().clone())]
}

#[test]
fn the_undamaged_requests_succeed() {
    let folder = TempDir::new().unwrap();
    for (task, parameters) in models().iter().flat_map(requests) {
        run(task, &with_paths(task, parameters, folder.path())).unwrap();
    }
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), failure_persistence: None, max_shrink_iters: 0,
        ..ProptestConfig::default() })]

    #[test]
    fn a_damaged_request_is_answered_or_refused_without_litter(model in 0..3_usize, task: Index, place: Index,
        oddity in oddity()) {
        let (task, mut parameters) = task.get(&requests(&models()[model])).clone();
        let mut found = Vec::new();
        places(&parameters, "", &mut found);
        // A cell size of 2 or less on this extent is a valid request, but for millions of cells.
        let is_large_map = found[place.index(found.len())] == "/grid/cell_size"
            && oddity.as_f64().is_some_and(|size| (0.5..=2.0).contains(&size));
        prop_assume!(!is_large_map);
        *parameters.pointer_mut(&found[place.index(found.len())]).unwrap() = oddity;
        let folder = TempDir::new().unwrap();
        let complete = with_paths(task, parameters.clone(), folder.path());
        let outcome = std::panic::catch_unwind(|| run_watched(task, &complete));
        prop_assert!(outcome.is_ok(), "{task} {parameters}");
        if let Ok(Err(error)) = outcome {
            prop_assert!(!matches!(error, Error::Cancelled), "it hung: {task} {parameters}");
            prop_assert!(error.to_string().ends_with('.') && std::fs::read_dir(&folder).unwrap().count() == 0,
                "{error}");
        }
    }

    #[test]
    fn a_model_file_with_damaged_bytes_is_read_whole_or_refused(model in 0..3_usize, place: Index, byte: u8,
        is_cut: bool) {
        let mut bytes = models()[model].to_string().into_bytes();
        let place = place.index(bytes.len());
        if is_cut { bytes.truncate(place) } else { bytes[place] = byte }
        let file = tempfile::NamedTempFile::new().unwrap();
        std::fs::write(&file, bytes).unwrap();
        let extended = |base: &Value| run("specify", &json!({"family": "error", "nugget": false, "base_model": base}));
        if let Ok(answer) = extended(&json!(file.path())) {
            prop_assert!(!is_cut);
            let again = extended(&answer["model"]).unwrap();
            prop_assert_eq!(&answer["model"]["components"][0], &again["model"]["components"][0]);
        }
    }
}
