"""Zip the plugin with built libraries, the sample data and the manual, and print the ZIP's path."""

import argparse
import lzma
import subprocess
import sys
import zipfile
from pathlib import Path

from make_manual import manual

ROOT = Path(__file__).resolve().parents[1]
sys.path.insert(0, str(ROOT / "qgis_plugin"))

from terrakrige import binding  # noqa: E402

LARGEST = 25_000_000
"""The most bytes that QGIS's plugin repository takes."""


def contents(libraries: dict[str, Path]) -> dict[str, Path]:
    """Return the files of the plugin's folder, by their place in it."""
    sources = (path for path in binding.FOLDER.rglob("*") if path.is_file() and "__pycache__" not in path.parts)
    data = ("meuse.gpkg", "orientation.tif", "dist.tif")
    return {
        **{path.relative_to(binding.FOLDER).as_posix(): path for path in sources},
        **{f"samples/{name}": ROOT / "test_layers/meuse" / name for name in data},
        **{binding.bundled_path(name).relative_to(binding.FOLDER).as_posix(): path for name, path in libraries.items()},
        "LICENSE": ROOT / "LICENSE",
    }


def packed(name: str, library: Path) -> bytes:
    """Return a library as xz, which is a quarter smaller than a ZIP makes it. Every Python on Linux can read that."""
    branches = [{"id": lzma.FILTER_X86}] if "x86_64" in name else []
    return lzma.compress(library.read_bytes(), filters=[*branches, {"id": lzma.FILTER_LZMA2}])


def make_zip(libraries: dict[str, Path], folder: Path) -> Path:
    """Write the ZIP into a folder. The libraries are by platform, which is in the ZIP's name if there is only one."""
    suffix = f"-{next(iter(libraries))}" if len(libraries) == 1 else ""
    path = folder.absolute() / f"terrakrige-{binding.plugin_version()}{suffix}.zip"
    folder.mkdir(parents=True, exist_ok=True)
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, source in sorted(contents(libraries).items()):
            if len(libraries) > 1 and name.startswith("lib/linux-"):
                archive.writestr(f"terrakrige/{binding.packed_path(Path(name)).as_posix()}", packed(name, source))
            else:
                archive.write(source, f"terrakrige/{name}")
        for name, content in sorted(manual().items()):
            archive.writestr(f"terrakrige/manual/{name}", content)
    if len(libraries) > 1:
        subprocess.run(["advzip", "--recompress", "--shrink-normal", "--quiet", path], check=True)
    if (size := path.stat().st_size) > LARGEST:
        path.unlink()
        sys.exit(f"{path} would have {size:,} bytes, and QGIS's plugin repository takes {LARGEST:,}.")
    return path


def platform_and_path(argument: str) -> tuple[str, Path]:
    """Read PLATFORM=PATH, or a path alone for this platform."""
    name, _, path = argument.partition("=")
    return (binding.this_platform(), Path(argument)) if Path(argument).is_file() else (name, Path(path))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("libraries", nargs="+", type=platform_and_path, metavar="[PLATFORM=]LIBRARY")
    parser.add_argument("folder", type=Path)
    arguments = parser.parse_args()
    print(make_zip(dict(arguments.libraries), arguments.folder))
