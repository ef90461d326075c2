"""Sizes beyond which a file is refused from its header alone, before memory is taken."""

import math
from collections.abc import Sequence

from hstcut.errors import InputError

MAX_PIXELS = 1 << 28
MAX_VALUES = 1 << 31  # pixels times channels or classes
MAX_LABELS = 4096
MAX_TEXT_BYTES = 1 << 28
MAX_MODEL_VALUES = 1 << 29
MAX_MODEL_TEXT_BYTES = 1 << 30


def check_pixels(name: object, height: int, width: int) -> None:
    if height < 1 or width < 1:
        raise InputError(f"{name} declares {width} x {height} pixels: it is empty or damaged")
    if height * width > MAX_PIXELS:
        raise InputError(
            f"{name} declares {width} x {height} pixels, over the limit of {MAX_PIXELS:,}: "
            "if the file is sound, cut it into pieces"
        )


def check_values(name: object, shape: Sequence[int]) -> None:
    if math.prod(shape) > MAX_VALUES:
        raise InputError(
            f"{name} declares an array of shape {tuple(shape)}, over the limit of "
            f"{MAX_VALUES:,} values: if the file is sound, split it"
        )


def check_declared(count: float, what: str, limit: int = MAX_MODEL_VALUES) -> None:
    if count > limit:
        raise InputError(
            f"it declares {int(count):,} {what}, above the limit of {limit:,}: "
            "the file is damaged, or the model must be split"
        )


def check_costs(variables: int, labels: int) -> None:
    check_declared(labels, "labels", MAX_LABELS)
    check_declared(variables * labels, f"costs ({variables:,} variables by {labels:,} labels)")
