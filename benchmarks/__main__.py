"""Run benchmarks, and put their tables into the docs: python -m benchmarks DATA [NAME ...]"""

import argparse
import subprocess
import sys
import time
from pathlib import Path

from benchmarks.markdown import TABLE

PROJECT = Path(__file__).parents[1]
WITH_DATA = ("solver", "pairwise", "cuts", "footprint", "stereo")
WITHOUT_DATA = ("families", "tiles", "throughput", "scale", "footage")
ON_REQUEST = ("segmentation",)


def tables_of(name: str, data: Path) -> dict[str, str]:
    """Run one benchmark in a process of its own, show what it prints, and return its tables."""
    command = [sys.executable, "-m", f"benchmarks.{name}"]
    command += [] if name in WITHOUT_DATA else [str(data)]
    started, printed = time.perf_counter(), ""
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        for line in process.stdout or ():
            print(line, end="", flush=True)
            printed += line
    if process.returncode:
        raise SystemExit(f"benchmarks.{name} failed, and its tables in the docs are unchanged")
    print(f"\nbenchmarks.{name} took {time.perf_counter() - started:.0f} s", flush=True)
    return {match[1]: match[0] for match in TABLE.finditer(printed)}


def replace_tables(page: Path, tables: dict[str, str]) -> None:
    text = TABLE.sub(lambda match: tables.get(match[1], match[0]), page.read_text("utf-8"))
    page.write_text(text, "utf-8")


def main() -> None:
    usual = (*WITH_DATA, *WITHOUT_DATA)
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="the folder that docs/performance.md describes")
    parser.add_argument("names", nargs="*", default=usual, help=", ".join(usual + ON_REQUEST))
    arguments = parser.parse_args()
    if not (arguments.data / "middlebury-mrf").is_dir():
        parser.error(f"{arguments.data} lacks the public data that docs/performance.md lists")
    for name in arguments.names:
        tables = tables_of(name, arguments.data)
        for page in (PROJECT / "README.md", *PROJECT.glob("docs/*.md")):
            replace_tables(page, tables)


if __name__ == "__main__":
    main()
