"""The libraries in the ZIP for every platform: what they need, and that each gives the answers of Linux on x86-64."""

import hashlib
import json
import re
import shutil
import struct
import subprocess
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from osgeo import gdal

from hosts import ARM, LIBRARIES, LINUX, MEUSE, OLDEST, WINDOWS, WINDOWS_GDAL, WORK, wheel_file

EXPORTS = {
    f"terrakrige_{name}" for name in ("abi_version", "version", "run", "free", "run_arrays", "free_reply", "free_model")
}
HOSTS = {"linux": LINUX, "windows": WINDOWS, "arm64": ARM, "oldest": OLDEST}
OTHERS = ["windows", "arm64", "oldest"]
LAYERS = MEUSE / "meuse.gpkg"
SOURCE = {"input": {"path": LAYERS, "layer": "samples"}, "value": "zinc"}
GEOLOGY = {
    "zones": {"path": LAYERS, "layer": "zones"},
    "zone_field": "ffreq",
    "orientation": {"path": MEUSE / "orientation.tif"},
}
FIXED = {"components": [{"family": "spherical", "sill": 1.5e5, "range": 900}, {"family": "nugget", "sill": 2e4}]}
CHOICES = {
    "stationary": {"family": "spherical", "transform": "log"},
    "varying": {"family": "exponential", "anisotropy": "local", "trend": "zone", "transform": "log"},
    "elliptical": {"family": "elliptical", "anisotropy": "local", "trend": "zone", "transform": "log"},
}


def folder_for(*names):
    folder = WORK / "Böden 土壌 почвы" / "-".join(names)
    folder.mkdir(parents=True)
    return folder


def succeed(host, *commands):
    outcomes = host.call(*commands)
    assert [status for status, _ in outcomes] == [0] * len(commands), outcomes
    return [answer for _, answer in outcomes]


def cells(path):
    return gdal.Open(str(path)).ReadAsArray()


@cache
def four_steps(name, model):
    """Return the prediction, the variance and a local map, from files with names that are not ASCII."""
    host, folder = HOSTS[name], folder_for(name, model)
    study, start, fitted = folder / "étude.gpkg", folder / "модель.json", folder / "ajusté.json"
    maps = [folder / "予測.tif", folder / "分散.tif", folder / "voisins.tif"]
    grid = {"cell_size": 80, "mask": GEOLOGY["zones"]}
    krige = {"study": study, "model": fitted, "grid": grid}
    succeed(
        host,
        host.request("export", source=SOURCE | GEOLOGY, output=study),
        host.request("specify", **CHOICES[model], output=start),
        host.request("fit", study=study, model=start, output=fitted, report=folder / "résumé.html"),
        host.request("krige", **krige, maps={"prediction": maps[0], "variance": maps[1]}),
        host.request("krige", **krige, kriging={"neighbours": 24}, maps={"prediction": maps[2]}),
    )
    return np.array([cells(path) for path in maps])


@pytest.mark.parametrize("model", CHOICES)
@pytest.mark.parametrize("name", OTHERS)
def test_the_four_steps_agree_with_linux(name, model):
    expected = four_steps("linux", model)
    assert np.isfinite(expected).sum() > 2000
    np.testing.assert_allclose(four_steps(name, model), expected, rtol=1e-9)


@pytest.mark.parametrize("name", HOSTS)
def test_the_known_map_comes_out_through_proj(name):
    host, folder = HOSTS[name], folder_for(name, "known")
    known = json.loads((MEUSE / "known_map.json").read_text())
    np.savetxt(folder / "échantillons.csv", known["samples"], delimiter=",", header="x,y,v", comments="")
    source = {"input": {"path": folder / "échantillons.csv"}, "x_field": "x", "y_field": "y", "value": "v"}
    study, prediction = folder / "study.gpkg", folder / "map.tif"
    succeed(
        host,
        host.request("export", source=source | known["crs"], output=study),
        host.request("krige", study=study, model=known["model"], grid=known["grid"], maps={"prediction": prediction}),
    )
    np.testing.assert_allclose(cells(prediction).ravel(), known["prediction"], rtol=1e-9)


@pytest.mark.parametrize("name", HOSTS)
def test_an_invalid_polygon_is_repaired(name):
    host, folder = HOSTS[name], folder_for(name, "invalid")
    bow = [[179000, 330000], [181000, 332000], [181000, 330000], [179000, 332000], [179000, 330000]]
    (folder / "mask.geojson").write_text(json.dumps({"type": "Polygon", "coordinates": [bow]}))
    mask, study = {"path": folder / "mask.geojson", "crs": "EPSG:28992"}, folder / "study.gpkg"
    grid = {"mask": mask, "extent": [179000, 330010, 181000, 332010], "cell_size": 100}
    _, counts = succeed(
        host,
        host.request("export", source=SOURCE, output=study),
        host.request("krige", study=study, model=FIXED, grid=grid, maps={}),
    )
    assert (counts["cells"], counts["nodata_cells"]) == (400, 200)


def test_the_versions_are_those_of_each_host():
    about = {name: succeed(host, host.request("about"))[0] for name, host in HOSTS.items()}
    assert [about["oldest"][library]["version"] for library in ("gdal", "proj")] == ["3.3.2", "8.1.1"]
    assert about["arm64"]["platform"] == "linux aarch64"
    assert about["windows"]["gdal"] == {"version": "3.12.4", "path": WINDOWS.spell(WINDOWS_GDAL)}
    assert about["windows"]["proj"]["path"] == WINDOWS.spell(wheel_file("windows", "*.libs/proj*.dll"))


def test_a_proj_that_is_too_old_is_named():
    host = replace(OLDEST, variables={name: OLDEST.variables[name] for name in ("TERRAKRIGE_GDAL", "LD_LIBRARY_PATH")})
    ((status, answer),) = host.call(host.request("about"))
    assert status == 1
    assert "PROJ 7.2.1, but 8.1.0 or later" in answer["error"]


def test_windows_without_a_loaded_gdal_takes_the_one_named_or_says_so():
    bare = replace(WINDOWS, preload=())
    ((status, answer),) = bare.call(bare.request("about"))
    assert status == 1
    assert "No GDAL library was found" in answer["error"]
    named = replace(bare, variables=bare.variables | {"TERRAKRIGE_GDAL": WINDOWS_GDAL})
    assert succeed(named, named.request("about"))[0]["gdal"]["version"] == "3.12.4"


@pytest.mark.parametrize("name", OTHERS)
def test_a_panic_comes_back_as_a_message_and_the_next_run_works(name):
    host = HOSTS[name]
    (status, answer), (after, _) = host.call(host.request("about", panic=True), host.request("about"))
    assert (status, after) == (3, 0)
    assert "a panic was asked for" in answer["error"]


@pytest.mark.parametrize(
    ("obstacle", "cell_size", "status", "words"),
    [
        ("cancel", 1, 2, "Cancelled"),
        # This map would take hours, so only a refusal before the work ends in time.
        ("hold", 0.2, 1, "open in QGIS"),
        ("hold-late", 4, 1, "open in QGIS"),
    ],
)
def test_on_windows_a_set_of_maps_stays_as_it_was(obstacle, cell_size, status, words):
    study, folder = folder_for(obstacle, "study") / "study.gpkg", folder_for(obstacle)
    maps = {name: folder / f"{name}.tif" for name in ("prediction", "variance", "lower")}
    for name in ("prediction.tif", "prediction.tif.ovr", "variance.tif", "variance.tif.aux.xml"):
        (folder / name).write_text(name)
    before = {path.name: path.read_text() for path in folder.iterdir()}
    verb, holds = (
        ("cancel", []) if obstacle == "cancel" else ("run", [f"{obstacle} {WINDOWS.spell(maps['prediction'])}"])
    )
    _, outcome = WINDOWS.call(
        WINDOWS.request("export", source=SOURCE, output=study),
        *holds,
        WINDOWS.request("krige", verb, study=study, model=FIXED, grid={"cell_size": cell_size}, maps=maps),
    )
    assert outcome[0] == status
    assert words in outcome[1]["error"]
    assert "\\\\?\\" not in outcome[1]["error"]
    assert {path.name: path.read_text() for path in folder.iterdir()} == before


def test_on_windows_names_that_differ_in_case_are_one_file():
    folder = folder_for("case")
    ((status, answer),) = WINDOWS.call(
        WINDOWS.request("export", source=SOURCE, output=folder / "a.gpkg", csv=folder / "A.GPKG")
    )
    assert status == 1
    assert "both named" in answer["error"]


def test_a_study_from_windows_finds_its_raster_beside_it_on_linux():
    rasters, written, moved = (folder_for("moved", name) for name in ("rasters", "written", "here"))
    shutil.copy(MEUSE / "dist.tif", rasters)
    source = SOURCE | {"covariables": [{"path": rasters / "dist.tif"}]}
    succeed(WINDOWS, WINDOWS.request("export", source=source, output=written / "study.gpkg"))
    for path in (written / "study.gpkg", rasters / "dist.tif"):
        shutil.move(path, moved)
    model = FIXED | {"trend": ["dist"]}
    (counts,) = succeed(LINUX, LINUX.request("krige", study=moved / "study.gpkg", model=model, maps={}))
    assert 0 < counts["nodata_cells"] < counts["cells"]


@pytest.mark.parametrize("name", HOSTS)
def test_arrays_are_kriged_with_a_kept_model(name):
    model = {"components": [{"family": "linear", "sill": 1}]}
    samples = {"points": {"array": 0}, "columns": {"z": {"array": 1}}}
    fit = {"task": "fit", "parameters": {"input": {"path": "X"}, "value": "z", "model": model, "optimize": False}}
    predict = {"task": "predict", "parameters": {"targets": {"path": "X"}, "statistics": ["variance"]}}
    requests = [fit | {"layers": {"X": samples}}, predict | {"layers": {"X": {"points": {"array": 1}}}}]
    _, variance = succeed(HOSTS[name], *(f"arrays {json.dumps(request | {'abi': 1})}" for request in requests))
    # Ordinary kriging at (10, 30) from (0, 0) and (4, 0), with the distance as the semivariance.
    first, second = np.hypot(10, 30), np.hypot(6, 30)
    assert variance == pytest.approx(first + second - 2 - (first - second) ** 2 / 8)


def listing(*command):
    return subprocess.check_output(command, text=True)


@pytest.mark.parametrize("platform", ["macos-arm64", "macos-x86_64"])
def test_macos_libraries_export_their_functions_and_need_only_the_system(platform):
    library = LIBRARIES / platform / "libterrakrige.dylib"
    exported = re.findall(r"^0x\w+\s+_(\S+)", listing("llvm-objdump", "--macho", "--exports-trie", library), re.M)
    assert set(exported) == EXPORTS
    used = listing("llvm-objdump", "--macho", "--dylibs-used", library).splitlines()[2:]
    assert used
    assert [line for line in used if not line.strip().startswith(("/usr/lib/", "/System/"))] == []
    assert not re.search(r"\b_(GDAL|OGR|OSR|CPL|proj_)", listing("llvm-nm", "--undefined-only", library))
    headers = listing("llvm-objdump", "--macho", "--private-headers", library)
    assert platform.removeprefix("macos-").upper() in headers.splitlines()[3]
    assert "LC_CODE_SIGNATURE" in headers or platform == "macos-x86_64"


def test_the_signature_for_apple_silicon_matches_the_code():
    content = (LIBRARIES / "macos-arm64/libterrakrige.dylib").read_bytes()
    directory = content.rindex(bytes.fromhex("fade0c02"))
    _, _, _, flags, hashes, _, _, pages, signed, size, _, _, page_bits = struct.unpack_from(">9I4B", content, directory)
    assert flags & 0x2, "It is not marked ad hoc."
    starts = range(0, signed, 1 << page_bits)
    digests = [hashlib.sha256(content[start : min(signed, start + (1 << page_bits))]).digest() for start in starts]
    assert content[directory + hashes :][: pages * size] == b"".join(digests)


@pytest.mark.parametrize("host", [LINUX, ARM], ids=["x86_64", "arm64"])
def test_linux_libraries_export_their_functions_and_need_only_glibc_2_28(host):
    assert set(listing("llvm-nm", "--dynamic", "--defined-only", "-j", host.library).split()) == EXPORTS
    headers = listing("llvm-objdump", "--private-headers", host.library)
    assert all(
        re.match(r"(lib(c|m|dl|pthread|rt|util)\.so|ld-linux)", name) for name in re.findall(r"NEEDED +(\S+)", headers)
    )
    assert max(map(int, re.findall(r"GLIBC_2\.(\d+)", headers))) <= 28


def test_the_dll_exports_its_functions_and_needs_only_windows():
    headers = listing("llvm-objdump", "--private-headers", WINDOWS.library)
    assert set(re.findall(r"^ +\d+ +0x\w+ +(\w+)$", headers.partition("Export Table")[2], re.M)) == EXPORTS
    needed = {name.lower() for name in re.findall(r"DLL Name: (\S+)\.dll", headers)}
    system = {"kernel32", "ntdll", "msvcrt", "advapi32", "bcryptprimitives", "psapi", "userenv", "ws2_32"}
    assert {name for name in needed - system if not name.startswith("api-ms-win-")} == set()
