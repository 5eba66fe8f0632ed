"""List the benchmarks by question. It reads their source, so that it needs nothing installed."""

import ast
from pathlib import Path

ROOT = Path(__file__).parent
QUESTIONS = "known_values", "error_bars", "speed", "paper", "cluster"
"""The folders. The docstring of each is its question."""


def headline(path: Path) -> str:
    docstring = ast.get_docstring(ast.parse(path.read_text(encoding="utf-8"))) or ""
    return docstring.partition("\n")[0]


def is_command(path: Path) -> bool:
    return 'if __name__ == "__main__":' in path.read_text(encoding="utf-8")


def main() -> None:
    for folder in QUESTIONS:
        print(headline(ROOT / folder / "__init__.py"))
        for path in filter(is_command, sorted((ROOT / folder).glob("*.py"))):
            print(f"  python -m benchmarks.{folder}.{path.stem}\n      {headline(path)}")
        print()


if __name__ == "__main__":
    main()
