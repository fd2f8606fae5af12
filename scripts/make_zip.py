"""Zip the plugin with a built library and the sample data, and print the ZIP's path."""

import argparse
import platform
import sys
import zipfile
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
sys.path.insert(0, str(ROOT / "qgis_plugin"))

from terrakrige import binding  # noqa: E402


def contents(library: Path) -> dict[str, Path]:
    """Return the files of the plugin's folder, by their place in it."""
    sources = (path for path in binding.FOLDER.rglob("*") if path.is_file() and "__pycache__" not in path.parts)
    data = ("meuse.gpkg", "orientation.tif", "dist.tif")
    return {
        **{path.relative_to(binding.FOLDER).as_posix(): path for path in sources},
        **{f"samples/{name}": ROOT / "test_layers/meuse" / name for name in data},
        f"lib/{binding.FILE_NAME}": library,
        "LICENSE": ROOT / "LICENSE",
    }


def make_zip(library: Path, folder: Path) -> Path:
    """Write the ZIP into a folder."""
    system = f"{platform.system()}-{platform.machine()}".lower()
    path = folder.absolute() / f"terrakrige-{binding.plugin_version()}-{system}.zip"
    folder.mkdir(parents=True, exist_ok=True)
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, source in sorted(contents(library).items()):
            archive.write(source, f"terrakrige/{name}")
    return path


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("library", type=Path)
    parser.add_argument("folder", type=Path)
    print(make_zip(**vars(parser.parse_args())))
