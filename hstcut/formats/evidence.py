"""UAI's evidence files, which give the labels of the variables that were observed."""

import re
from pathlib import Path

import numpy as np

from hstcut.errors import InputError
from hstcut.formats.text import read_text

ENDING = ".evid"


def evidence_beside(model: Path, stem: str) -> Path | None:
    """Return a model's evidence file, if any. `stem` is the model's name without endings."""
    names = (model.name, model.stem, stem)
    return next((p for name in names if (p := model.with_name(name + ENDING)).is_file()), None)


def read_evidence(path: Path) -> np.ndarray:
    """Return (observation, 2): each observed variable and its label.

    The older form of the file starts with its number of samples, which must be 1.
    """
    words = re.sub(r"#.*", "", read_text(path)).split()
    if odd := [word for word in words if not re.fullmatch(r"[0-9]{1,12}", word)]:
        raise InputError(f"{path} has {odd[0][:20]!r} where a whole number belongs")
    numbers = [int(word) for word in words] or [0]
    if len(numbers) % 2 == 0 and numbers[0] == 1:
        numbers = numbers[1:]
    if len(numbers) != 1 + 2 * numbers[0]:
        raise InputError(
            f"{path} must hold one sample: a count, then as many pairs of variable and label"
        )
    return np.array(numbers[1:], np.int64).reshape(-1, 2)
