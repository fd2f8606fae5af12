"""The library takes the GDAL and PROJ of whatever program loads it, and leaves their shared state alone."""

import json
import lzma
import os
import subprocess
import sys
import time
from pathlib import Path

import pytest
from osgeo import gdal, osr
from qgis.core import QgsApplication

import known_map
from clean_profile import CleanProfile
from support import refusal, run
from terrakrige import binding, resources


def compiled(path, source):
    subprocess.run(["cc", "-shared", "-fPIC", "-xc", "-", "-o", path], input=source, text=True, check=True)
    return str(path)


def outside_qgis(script, **variables):
    """Run a script in a Python that has loaded neither GDAL nor PROJ. Return what it prints, or the refusal."""
    program = "\n".join(
        [
            "import ctypes, json",
            "from terrakrige.binding import RefusedError, library",
            "try:",
            *(f"    {line}" for line in script.splitlines()),
            "except RefusedError as error:",
            "    print(error)",
        ]
    )
    environment = os.environ | variables
    return subprocess.check_output(
        [sys.executable, "-c", program], cwd=binding.FOLDER.parent, env=environment, text=True
    )


ABOUT = "print(json.dumps(library().run('about', {})))"
OTHER_PROJ = "struct info { int numbers[3]; void *rest[5]; } proj_info(void) { return (struct info){{99, 0, 0}}; }"
NEARLY_GDAL = 'const char *GDALVersionInfo(const char *key) {{ return "{}"; }}'


@pytest.fixture(scope="module")
def about():
    return binding.library().run("about", {})


def test_in_qgis_the_libraries_are_those_of_qgis(about):
    assert about["gdal"]["version"] == gdal.VersionInfo("RELEASE_NAME")
    assert about["proj"]["version"].startswith(f"{osr.GetPROJVersionMajor()}.{osr.GetPROJVersionMinor()}.")
    loaded = {line.split()[-1] for line in Path("/proc/self/maps").read_text().splitlines()}
    for name in ("gdal", "proj"):
        assert [path for path in loaded if f"/lib{name}.so" in path] == [os.path.realpath(about[name]["path"])]


def test_a_program_without_them_gets_the_system_s(about):
    assert json.loads(outside_qgis(ABOUT))["gdal"]["version"] == about["gdal"]["version"]


def test_a_loaded_gdal_counts_before_a_named_one_and_its_own_proj_before_another(about, tmp_path):
    other = compiled(tmp_path / "libproj-other.so", OTHER_PROJ)
    preload = f"ctypes.CDLL({other!r}); ctypes.CDLL({about['gdal']['path']!r})"
    found = json.loads(outside_qgis(f"{preload}\n{ABOUT}", TERRAKRIGE_GDAL="absent.so"))
    for name in ("gdal", "proj"):
        assert found[name]["version"] == about[name]["version"]
        assert Path(found[name]["path"]).samefile(about[name]["path"])


@pytest.mark.parametrize(
    ("source", "words"),
    [
        (None, "cannot be loaded as GDAL"),
        ("int other;", "it is another library"),
        (NEARLY_GDAL.format(3020200), "GDAL 3.2.2, but 3.3.0 or later"),
        (NEARLY_GDAL.format(3130000), "lacks the function"),
    ],
)
def test_a_gdal_that_will_not_do_gives_a_plain_message(tmp_path, source, words):
    path = tmp_path / "libgdal.so"
    message = outside_qgis(ABOUT, TERRAKRIGE_GDAL=compiled(path, source) if source else str(path))
    assert words in message
    assert str(path) in message


def test_the_host_s_choice_of_drivers_stands(about):
    script = f"""gdal = ctypes.CDLL({about["gdal"]["path"]!r})
gdal.GDALRegister_GTiff(); gdal.RegisterOGRGeoPackage()
library().run("specify", {{"family": "hole"}})
try: library().run("orientationfromsurface", {{"input": {{"path": "absent.tif"}}, "output": "absent"}})
except RefusedError: print(gdal.GDALGetDriverCount())"""
    assert outside_qgis(script) == "2\n"


def exporting(folder):
    """Return a script's line that exports Meuse, through PROJ."""
    source = {"input": {"path": str(known_map.FILE.parents[3] / "test_layers/meuse/meuse.gpkg"), "layer": "samples"}}
    request = {"source": source | {"value": "zinc", "target_crs": "EPSG:32631"}, "output": str(folder / "study.gpkg")}
    return f"print(library().run('export', {request!r})['observations'])"


def test_proj_s_shared_state_is_never_cleared(about, tmp_path):
    # This stands before the real PROJ, whose other functions are found through it.
    source = "void _exit(int); void proj_cleanup(void) { _exit(9); }"
    command = ["cc", "-shared", "-fPIC", "-o", tmp_path / "libgdal-watched.so", "-Wl,--no-as-needed"]
    subprocess.run([*command, about["gdal"]["path"], "-xc", "-"], input=source, text=True, check=True)
    script = f"{exporting(tmp_path)}\nimport os, sys; sys.stdout.flush(); os._exit(0)"
    assert outside_qgis(script, LD_PRELOAD=str(tmp_path / "libgdal-watched.so")) == "155\n"


@pytest.mark.parametrize(("errno", "outcome"), [("ENOTSUP", "155"), ("EIO", "Cannot write")])
def test_a_share_that_cannot_flush_is_written_to_and_one_that_fails_is_not(tmp_path, errno, outcome):
    source = f"#include <errno.h>\nint fsync(int file) {{ errno = {errno}; return -1; }}"
    assert outcome in outside_qgis(exporting(tmp_path), LD_PRELOAD=compiled(tmp_path / "share.so", source))
    assert (tmp_path / "study.gpkg").exists() == (errno == "ENOTSUP")


@pytest.mark.parametrize(
    ("system", "machine", "python", "library"),
    [
        ("win32", "AMD64", "win-amd64", "windows-x86_64/terrakrige.dll"),
        ("win32", "ARM64", "win-amd64", "windows-x86_64/terrakrige.dll"),
        ("darwin", "arm64", "macosx-11-universal2", "macos-arm64/libterrakrige.dylib"),
        ("darwin", "x86_64", "macosx-11-universal2", "macos-x86_64/libterrakrige.dylib"),
        ("linux", "aarch64", "linux-aarch64", "linux-arm64/libterrakrige.so"),
    ],
)
def test_the_plugin_picks_the_library_of_its_process(monkeypatch, system, machine, python, library):
    monkeypatch.delenv("TERRAKRIGE_LIBRARY")
    monkeypatch.setattr(binding.sys, "platform", system)
    monkeypatch.setattr(binding.platform, "machine", lambda: machine)
    monkeypatch.setattr(binding.sysconfig, "get_platform", lambda: python)
    assert binding.library_path() == binding.FOLDER / "lib" / library


def test_copies_of_the_library_that_earlier_processes_left_are_removed(monkeypatch, tmp_path):
    monkeypatch.setattr(binding.tempfile, "tempdir", str(tmp_path))
    for name, age in (("old", 3600), ("loading", 0)):
        folder = tmp_path / f"{binding.COPY_PREFIX}{name}"
        folder.mkdir()
        (folder / "terrakrige.dll").touch()
        os.utime(folder, (time.time() - age,) * 2)
    binding.Library(binding.library_path())
    assert [path.name for path in tmp_path.iterdir()] == [f"{binding.COPY_PREFIX}loading"]


def test_a_packed_library_is_loaded_unless_it_is_damaged_or_superseded(tmp_path):
    path, content = tmp_path / binding.library_path().name, binding.library_path().read_bytes()
    packed = lzma.compress(content, preset=0)
    path.write_bytes(b"left by an earlier version")
    os.utime(path, (0, 0))
    binding.packed_path(path).write_bytes(packed)
    assert binding.Library(path).about["version"] == binding.plugin_version()
    binding.packed_path(path).write_bytes(packed[:1000])
    with pytest.raises(binding.UnavailableError, match="Install from ZIP"):
        binding.Library(path)
    os.utime(binding.packed_path(path), (0, 0))
    path.write_bytes(content)
    assert binding.Library(path).about["version"] == binding.plugin_version()
    assert sorted(tmp_path.iterdir()) == [path, binding.packed_path(path)]


def test_a_library_that_macos_refuses_is_not_met_with_advice_to_reinstall(monkeypatch):
    def refuse(path):
        raise OSError(f"dlopen({path}): code signature not valid for use in process: different Team IDs")

    monkeypatch.setattr(binding.ctypes, "CDLL", refuse)
    with pytest.raises(binding.UnavailableError, match="in the QGIS desktop") as raised:
        binding.Library(binding.library_path())
    assert "Install from ZIP" not in str(raised.value)


def test_qgis_4_is_offered_geotiff_and_netcdf():
    provider = QgsApplication.processingRegistry().providerById("terrakrige")
    offered = provider.supportedOutputRasterLayerFormatAndExtensions()
    assert offered == [("GTiff", "tif"), ("GTiff", "tiff"), ("netCDF", "nc")]


def test_the_self_test_passes_through_qgis_process(tmp_path, plugin_zip, about):
    profile = CleanProfile(tmp_path, plugin_zip)
    findings = profile.run("terrakrige:selftest")["FINDINGS"]
    assert f"Library: {profile.plugin}/lib/" in findings
    assert f"GDAL: {about['gdal']['version']}, /" in findings
    assert findings.endswith("Self-test: passed")


@pytest.mark.parametrize("error", [1e-5, float("nan")])
def test_the_self_test_fails_on_a_wrong_map_and_still_gives_the_facts(monkeypatch, tmp_path, error):
    known = known_map.content()
    monkeypatch.setattr(resources, "KNOWN_MAP", tmp_path / "known.json")
    resources.KNOWN_MAP.write_text(json.dumps(known))
    assert run("selftest")["FINDINGS"].endswith("passed")
    known["variance"][7] += error
    resources.KNOWN_MAP.write_text(json.dumps(known))
    message = refusal("selftest")
    assert "came out wrong" in message
    assert "PROJ: " in message
