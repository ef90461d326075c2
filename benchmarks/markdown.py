"""Tables in the form that the docs hold, printed a row at a time, and the targets after them."""

import atexit
import re

MARK = "<!-- table: {} -->"
TABLE = re.compile(r"^<!-- table: (\S+) -->\n(?:\|.*\n)*", re.M)
_targets: list[str] = []


def table(name: str, *columns: str, words: int = 1) -> None:
    """Begin a table, whose first `words` columns are text and whose others are figures."""
    print("\n" + MARK.format(name))
    row(*columns)
    print("|" + "---|" * words + "--:|" * (len(columns) - words))


def row(*cells: object) -> None:
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def target(what: str, is_met: object) -> None:
    """Note whether a target was met. Targets are printed last, and stay out of the docs."""
    _targets.append(f"{'met   ' if is_met else 'MISSED'} {what}")


@atexit.register
def _print_targets() -> None:
    if _targets:
        print("", *_targets, sep="\n")
