"""Put the native library into the wheel: the one that TERRAKRIGE_LIBRARY names, or else a fresh build."""

import os
import runpy
import shutil
import subprocess
import sysconfig
from pathlib import Path
from typing import Any

from hatchling.builders.hooks.plugin.interface import BuildHookInterface

TAGS = {
    "linux-x86_64": "manylinux_2_28_x86_64",
    "linux-arm64": "manylinux_2_28_aarch64",
    "macos-x86_64": "macosx_10_12_x86_64",
    "macos-arm64": "macosx_11_0_arm64",
    "windows-x86_64": "win_amd64",
}
"""For the libraries of scripts/package.sh --all, which names each one's platform in TERRAKRIGE_PLATFORM."""


class LibraryHook(BuildHookInterface):
    """Makes the wheel one for a platform, and for any Python 3."""

    def _build(self, file_name: str) -> Path:
        cargo = shutil.which("cargo") or shutil.which("cargo", path=Path.home() / ".cargo/bin")
        if cargo is None:
            raise RuntimeError("Building Terrakrige needs cargo. Install Rust (https://rustup.rs), or use a wheel.")
        subprocess.run([cargo, "build", "--release", "--locked", "--package", "terrakrige"], cwd=self.root, check=True)
        return Path(self.root, os.environ.get("CARGO_TARGET_DIR", "target"), "release", file_name)

    def initialize(self, version: str, build_data: dict[str, Any]) -> None:
        binding = runpy.run_path(str(Path(self.root, "qgis_plugin/terrakrige/binding.py")))
        named = os.environ.get("TERRAKRIGE_PLATFORM")
        place = binding["bundled_path"](named or binding["this_platform"]()).relative_to(binding["FOLDER"])
        library = Path(os.environ.get("TERRAKRIGE_LIBRARY") or self._build(place.name)).absolute()
        tag = TAGS[named] if named else sysconfig.get_platform().replace("-", "_").replace(".", "_")
        build_data["force_include"][str(library)] = f"terrakrige/{place.as_posix()}"
        build_data.update(pure_python=False, tag=f"py3-none-{tag}")
