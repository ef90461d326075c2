"""The largest model file that is read. Declared sizes are held to these before any allocation."""

from hstcut.formats.limits import MAX_LABELS
from hstcut.solver.errors import InputError

MAX_VALUES = 2**29
MAX_TEXT_BYTES = 2**30


def check_declared(count: float, what: str, limit: int = MAX_VALUES) -> None:
    if count > limit:
        raise InputError(
            f"it declares {int(count):,} {what}, above the limit of {limit:,}: "
            "the file is damaged, or the model must be split"
        )


def check_costs(variables: int, labels: int) -> None:
    check_declared(labels, "labels", MAX_LABELS)
    check_declared(variables * labels, f"costs ({variables:,} variables by {labels:,} labels)")
