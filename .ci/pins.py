"""Print each dependency in pyproject.toml, pinned to the oldest version that it allows."""

import re
import sys
import tomllib
from pathlib import Path

project = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text())["project"]
for requirement in project["dependencies"]:
    if not re.fullmatch(r"[\w.-]+>=[\d.]+", requirement):
        sys.exit(f"pyproject.toml: write {requirement!r} as NAME>=VERSION, so that its floor can be tested")
    print(requirement.replace(">=", "=="))
