"""Print each dependency in pyproject.toml, pinned to the oldest version that it allows."""

import re
import sys
import tomllib
from pathlib import Path

project = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text())["project"]
for requirement in project["dependencies"]:
    if not (match := re.fullmatch(r"([\w.-]+)>=([\d.]+)(,<[\d.]+)?", requirement)):
        sys.exit(
            f"pyproject.toml: write {requirement!r} as NAME>=VERSION or NAME>=VERSION,<VERSION, "
            "so that its floor can be tested"
        )
    print(f"{match[1]}=={match[2]}")
