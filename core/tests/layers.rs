//! Holds the layout that docs/architecture.md shows: each module uses only those before it, and so there is no circle.

use std::collections::BTreeMap;
use std::fs;
use std::path::{Path, PathBuf};

/// The old paths, and what only tests use.
const EXEMPT: [&str; 3] = ["lib", "former", "testing"];

fn root() -> &'static Path {
    Path::new(env!("CARGO_MANIFEST_DIR"))
}

fn files(folder: &Path) -> Vec<PathBuf> {
    let paths = fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path());
    paths.flat_map(|path| if path.is_dir() { files(&path) } else { vec![path] }).collect()
}

/// Each file of a crate with its top-level module, and its code without comments and tests.
fn sources(folder: &str) -> Vec<(PathBuf, String, String)> {
    let folder = root().join(folder);
    let source = |path: PathBuf| {
        let own = path.strip_prefix(&folder).unwrap().with_extension("");
        let module = own.iter().next().unwrap().to_str().unwrap().to_owned();
        let is_test = own.iter().any(|part| part == "tests");
        let text = fs::read_to_string(&path).unwrap();
        let lines = text.split("#[cfg(test)]\nmod tests {").next().unwrap().lines();
        let code = lines.filter(|line| !line.trim_start().starts_with("//")).collect::<Vec<_>>().join("\n");
        (!is_test && !EXEMPT.contains(&module.as_str())).then_some((path, module, code))
    };
    files(&folder)
        .into_iter()
        .filter(|path| path.extension().is_some_and(|ending| ending == "rs"))
        .filter_map(source)
        .collect()
}

/// The word after each place where some text stands.
fn words_after<'a>(code: &'a str, text: &'a str) -> impl Iterator<Item = &'a str> {
    code.split(text).skip(1).filter_map(|rest| rest.split(|c: char| !c.is_alphanumeric() && c != '_').next())
}

/// The modules in the first column of the table under a heading, in their order.
fn layers(heading: &str) -> Vec<String> {
    let page = fs::read_to_string(root().join("../docs/architecture.md")).unwrap();
    let rows = page.lines().skip_while(|line| !line.contains(heading)).skip(2).take_while(|line| line.starts_with('|'));
    rows.flat_map(|row| row.split('|').nth(1).unwrap().split('`').skip(1).step_by(2)).map(String::from).collect()
}

#[test]
fn each_module_uses_only_those_before_it() {
    for (folder, heading) in [("geostat/src", "| module of `geostat`"), ("src", "| module of `core`")] {
        let layers = layers(heading);
        let rank = |module: &str| layers.iter().position(|layer| layer == module);
        for (path, module, code) in sources(folder) {
            let own = rank(&module).unwrap_or_else(|| panic!("docs/architecture.md does not list {module}"));
            // In a module of one file, `super` is the crate.
            let through_super = words_after(&code, "super::").filter(|_| path.parent() == Some(&root().join(folder)));
            for used in words_after(&code, "crate::").chain(through_super).filter(|used| *used != "former") {
                assert!(rank(used).is_some_and(|other| other <= own), "{} uses crate::{used}", path.display());
            }
        }
    }
}

#[test]
fn only_gis_calls_gdal_and_proj() {
    let calls = |code: &str| ["gdal::", "proj::"].iter().any(|name| code.contains(name));
    let (inside, outside): (Vec<_>, Vec<_>) = sources("src").into_iter().partition(|(_, module, _)| module == "gis");
    assert!(inside.iter().any(|(.., code)| calls(code)));
    assert_eq!(
        Vec::from_iter(outside.iter().filter(|(.., code)| calls(code)).map(|(path, ..)| path)),
        Vec::<&PathBuf>::new()
    );
}

#[test]
fn the_name_of_a_type_has_one_meaning() {
    // Each crate has its own of these, and the core's `Monitor` is that of the mathematics with a log.
    const PER_CRATE: [&str; 3] = ["Error", "Result", "Monitor"];
    let mut places: BTreeMap<String, Vec<PathBuf>> = BTreeMap::new();
    for (path, _, code) in ["geostat/src", "src", "host/src", "../ffi/src"].into_iter().flat_map(sources) {
        for line in code.lines().filter(|line| !line.starts_with(' ')) {
            let line =
                line.trim_start_matches("pub(crate) ").trim_start_matches("pub(super) ").trim_start_matches("pub ");
            for kind in ["struct ", "enum ", "trait ", "type "].into_iter().filter(|kind| line.starts_with(kind)) {
                places.entry(words_after(line, kind).next().unwrap().into()).or_default().push(path.clone());
            }
        }
    }
    assert!(places.contains_key("Study"));
    places.retain(|name, places| places.len() > 1 && !PER_CRATE.contains(&name.as_str()));
    assert!(places.is_empty(), "{places:#?}");
}
