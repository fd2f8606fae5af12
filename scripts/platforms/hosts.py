"""Programs that load the ZIP's libraries: natively, under Wine and under emulation. test-platforms.sh prepares them."""

import json
import os
import subprocess
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

CACHE = Path(os.environ["CACHE"])
WORK = Path(os.environ["WORK"])
LIBRARIES = WORK / "terrakrige/lib"
MEUSE = WORK / "terrakrige/samples"


def wheel_file(wheel: str, pattern: str) -> Path:
    """Return the one file of an unpacked wheel that matches a pattern."""
    (path,) = (CACHE / "wheels" / wheel).glob(pattern)
    return path


@dataclass(frozen=True)
class Host:
    """A way to start driver.c with one of the libraries."""

    library: Path
    program: Sequence[object]
    preload: Sequence[Path] = ()
    variables: dict[str, object] = field(default_factory=dict)
    entry: Sequence[object] = ()
    """What enters the system that the program runs in."""

    def spell(self, value: object) -> str:
        """Return a path as this system writes it."""
        is_windows_path = self.library.suffix == ".dll" and isinstance(value, Path)
        return "Z:" + str(value).replace("/", "\\") if is_windows_path else str(value)

    def request(self, task: str, verb: str = "run", **parameters: object) -> str:
        """Return the command that runs a task."""
        request = {"abi": 1, "task": task, "parameters": parameters}
        return f"{verb} {json.dumps(request, default=self.spell, ensure_ascii=False)}"

    def call(self, *commands: str) -> list[tuple[int, dict]]:
        """Give commands to one process, which must end well, and return each run's status and answer."""
        loads = [*(f"preload {self.spell(path)}" for path in self.preload), f"load {self.spell(self.library)}"]
        variables = [f"{name}={self.spell(value)}" for name, value in self.variables.items()]
        finished = subprocess.run(
            [*self.entry, "env", *variables, *self.program],
            input="\n".join([*loads, *commands, ""]),
            capture_output=True,
            encoding="utf-8",
            errors="replace",
            timeout=1800,
        )
        if finished.returncode:
            raise RuntimeError(f"The driver ended with {finished.returncode}: {finished.stderr}")
        lines = (line.partition(" ") for line in finished.stdout.splitlines())
        return [(int(status), json.loads(answer)) for status, _, answer in lines]


LINUX = Host(LIBRARIES / "linux-x86_64/libterrakrige.so", [WORK / "driver"])

# GDAL 3.3 as in QGIS for macOS up to 3.40. This one links a PROJ that is too old, so 8.1 is named beside it.
OLDEST = Host(
    LINUX.library,
    LINUX.program,
    variables={
        "TERRAKRIGE_GDAL": wheel_file("gdal-3.3", "*.libs/libgdal-*"),
        "TERRAKRIGE_PROJ": wheel_file("proj-8.1", "*.libs/libproj-*"),
        "LD_LIBRARY_PATH": ":".join(str(wheel_file(wheel, "*.libs")) for wheel in ("gdal-3.3", "proj-8.1")),
        "PROJ_LIB": wheel_file("proj-8.1", "**/proj.db").parent,
    },
)

WINDOWS_GDAL = wheel_file("windows", "*.libs/gdal-*.dll")
WINDOWS = Host(
    LIBRARIES / "windows-x86_64/terrakrige.dll",
    ["wine", WORK / "driver.exe"],
    [WINDOWS_GDAL],
    {
        "WINEPREFIX": "/root/wine",
        "WINEDEBUG": "-all",
        "PROJ_DATA": wheel_file("windows", "**/proj.db").parent,
        "GDAL_DATA": wheel_file("windows", "*/gdal_data"),
    },
    ["bash", "-c", 'in_debian "$@"', "bash", CACHE / "debian-13"],
)

_ARM = CACHE / "debian-arm64"
# Unpacked packages lack the links that installing them would make to BLAS and LAPACK.
_ARM_FOLDERS = ":".join(str(_ARM / "usr/lib/aarch64-linux-gnu" / name) for name in ("", "blas", "lapack"))
ARM = Host(
    LIBRARIES / "linux-arm64/libterrakrige.so",
    ["qemu-aarch64-static", "-L", _ARM, "-E", f"LD_LIBRARY_PATH={_ARM_FOLDERS}", WORK / "driver-arm64"],
    variables={"PROJ_DATA": _ARM / "usr/share/proj"},
)
