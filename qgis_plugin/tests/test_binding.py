"""The ctypes binding, against the real library and against small stand-ins compiled here."""

import shutil
import subprocess
import sys

import pytest

from terrakrige import binding


def stand_in(path, abi=binding.ABI, version=None, answer="{}"):
    """Compile a library that claims a version and always gives one answer."""
    source = f"""
        #include <string.h>
        #include <stdlib.h>
        unsigned terrakrige_abi_version(void) {{ return {abi}; }}
        const char *terrakrige_version(void) {{ return "{version or binding.plugin_version()}"; }}
        int terrakrige_run(void *a, void *b, void *c, char **answer) {{ *answer = strdup("{answer}"); return 0; }}
        void terrakrige_free(char *answer) {{ free(answer); }}
    """
    subprocess.run(["cc", "-shared", "-fPIC", "-xc", "-", "-o", path], input=source, text=True, check=True)
    return path


def test_works_without_qgis_and_without_its_package():
    script = (
        "import runpy, sys; sys.modules['qgis'] = sys.modules['terrakrige'] = None\n"
        "library = runpy.run_path('terrakrige/binding.py')['library']\n"
        "print(library().run('specify', {'family': 'gaussian'})['model']['components'][0]['family'])"
    )
    printed = subprocess.check_output([sys.executable, "-c", script], cwd=binding.FOLDER.parent, text=True)
    assert printed.strip() == "gaussian"


def test_a_missing_library_gives_instructions(tmp_path):
    with pytest.raises(binding.UnavailableError, match=r"missing.*Install from ZIP"):
        binding.Library(tmp_path / "absent.so")


def test_a_damaged_library_gives_instructions(tmp_path):
    (tmp_path / "damaged.so").write_text("not a library")
    with pytest.raises(binding.UnavailableError, match=r"cannot be loaded.*Install from ZIP"):
        binding.Library(tmp_path / "damaged.so")


@pytest.mark.parametrize(("claim", "message"), [({"abi": 99}, "interface 99"), ({"version": "0.0.1"}, "version 0.0.1")])
def test_a_mismatched_library_gives_instructions(tmp_path, claim, message):
    with pytest.raises(binding.UnavailableError, match=f"{message}.*Install from ZIP"):
        binding.Library(stand_in(tmp_path / "other.so", **claim))


def test_an_upgrade_in_place_leaves_the_old_library_working_and_loads_the_new(tmp_path):
    installed = stand_in(tmp_path / "installed.so", answer="[1]")
    old = binding.Library(installed)
    shutil.copyfile(stand_in(tmp_path / "new.so", answer="[2]"), installed)
    assert [library.run("any", {}) for library in (old, binding.Library(installed))] == [[1], [2]]


def test_an_exception_in_the_listener_cancels_the_task_and_reaches_the_caller(plain_study, spherical, tmp_path):
    def listener(*_):
        raise KeyboardInterrupt

    request = {"study": plain_study, "model": spherical, "grid": {"cell_size": 1}}
    with pytest.raises(KeyboardInterrupt):
        binding.library().run("krige", request | {"maps": {"prediction": str(tmp_path / "map.tif")}}, listener)
    assert list(tmp_path.iterdir()) == []


def test_a_refusal_carries_the_library_s_message():
    with pytest.raises(binding.RefusedError, match="spherical"):
        binding.library().run("specify", {"family": "sperical"})


def test_a_number_that_json_cannot_hold_is_refused():
    with pytest.raises(binding.RefusedError, match="finite"):
        binding.library().run("specify", {"family": "spherical", "mean": float("nan")})
