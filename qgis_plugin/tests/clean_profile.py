"""A new user's QGIS with the ZIP installed, in processes that know nothing of the checkout."""

import json
import os
import subprocess
import zipfile
from pathlib import Path

from qgis.core import Qgis, QgsApplication

from headless import profile_environment

MAJOR = Qgis.QGIS_VERSION_INT // 10000
SETTINGS = """\
[PythonPlugins]
processing=true
terrakrige=true

[core]
NewsFeed\\httpsfeedqgisorg\\disabled=true
httpsfeedqgisorg\\disabled=true

[fonts]
downloadMissingFonts=false

[plugin-manager]
automatically-check-for-updates=false
"""
PROGRAMS = Path(QgsApplication.prefixPath(), "bin")
INSTALLATION = {name: os.environ[name] for name in ("QGIS_PREFIX_PATH", "GDAL_DATA", "PROJ_DATA") if name in os.environ}
"""What an installation outside the system's folders needs."""


class CleanProfile:
    def __init__(self, home, archive):
        self.home = home
        profile = home / f".local/share/QGIS/QGIS{MAJOR}/profiles/default"
        self.plugin = profile / "python/plugins/terrakrige"
        with zipfile.ZipFile(archive) as opened:
            opened.extractall(self.plugin.parent)
        (profile / "QGIS").mkdir()
        (profile / f"QGIS/QGIS{MAJOR}.ini").write_text(SETTINGS)

    def call(self, *command, **variables):
        environment = {"PATH": f"{PROGRAMS}:/usr/bin:/bin", "LANG": "C.UTF-8"} | INSTALLATION
        environment |= profile_environment(self.home) | variables
        return subprocess.run(command, env=environment, cwd=self.home, capture_output=True, text=True, timeout=600)

    def qgis_process(self, *arguments):
        program = next(path for path in (PROGRAMS / "qgis_process.bin", PROGRAMS / "qgis_process") if path.exists())
        return self.call(program, *map(os.fspath, arguments), QT_QPA_PLATFORM="offscreen")

    def run(self, algorithm, **parameters):
        """Run an algorithm or a model file, and return its results."""
        pairs = (f"{name}={value}" for name, value in parameters.items())
        finished = self.qgis_process("run", algorithm, "--json", "--", *pairs)
        assert finished.returncode == 0, finished.stderr
        return json.loads(finished.stdout)["results"]
