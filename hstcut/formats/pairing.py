"""Match the frames of several arguments by name, so that a gap never shifts the rest."""

import logging
import os
import re
from collections.abc import Callable, Hashable, Iterator
from itertools import repeat

from hstcut.formats.frames import Frame, Sequence, natural_key
from hstcut.solver.errors import InputError

log = logging.getLogger("hstcut")
Row = dict[str, Frame | None]
# What a role may do besides giving exactly one frame for each of the leading sequence's.
PARTIAL = ("truth", "visible")  # leave some frames out
SHARED = ("mask",)  # give one file for all


def pair(leading: Sequence, **others: Sequence | None) -> Iterator[tuple[Frame, Row]]:
    """Each leading frame, and its partner in each role that was given."""
    partners = {
        role: _partners(leading, other, role) for role, other in others.items() if other is not None
    }
    count = 0
    for frame in leading.frames:
        row = {}
        for role, found in partners.items():
            try:
                row[role] = next(found)
            except StopIteration:
                raise _unequal(others[role], leading, count) from None
        yield frame, row
        count += 1
    for role, found in partners.items():
        if not isinstance(found, repeat) and next(found, None) is not None:
            raise _unequal(leading, others[role], count)


def _partners(leading: Sequence, other: Sequence, role: str) -> Iterator[Frame | None]:
    if other.single and role in SHARED:
        return repeat(next(iter(other.frames)))
    mine, theirs = leading.frames, other.frames
    if not isinstance(mine, list) or not isinstance(theirs, list):
        return iter(theirs)
    if len(mine) == len(theirs) == 1 and (leading.single or other.single):
        return iter(theirs)
    found = _match(mine, theirs)
    lacking = [frame for frame, partner in zip(mine, found, strict=True) if partner is None]
    used = {partner.name for partner in found if partner}
    spare = [frame for frame in theirs if frame.name not in used and role in ("right", "second")]
    if role in PARTIAL and used:
        if lacking:
            log.warning("%s has no %s for %s", other.origin, role, _listed(lacking))
    elif lacking or spare:
        gaps = [(other, lacking), (leading, spare)]
        causes = [f"{side.origin} has no frame for {_listed(gap)}" for side, gap in gaps if gap]
        raise InputError(
            f"{', and '.join(causes)}. Frames are matched by name or number: add what is "
            "missing, or remove its partner"
        )
    return iter(found)


def _match(mine: list[Frame], theirs: list[Frame]) -> list[Frame | None]:
    """By the first rule that tells each side's frames apart and matches most of them."""
    best: list[Frame | None] = [None] * len(mine)
    for rule in RULES:
        keys, other_keys = (rule([frame.name for frame in side]) for side in (mine, theirs))
        by_key = dict(zip(other_keys, theirs, strict=True))
        if len(set(keys)) == len(mine) and len(by_key) == len(theirs):
            found = [by_key.get(key) for key in keys]
            if found.count(None) < best.count(None):
                best = found
        if rule is RULES[0] and any(best):
            break  # the sides share their names, so a looser rule could only mispair
    return best


def _varying_parts(names: list[str]) -> list[Hashable]:
    """Names without what all of them start and end with: `cam0_17_L` becomes 17."""
    if len(names) == 1:
        return list(names)
    start = len(re.sub(r"\d+$", "", os.path.commonprefix(names)))  # noqa: RUF071
    backwards = [name[start:][::-1] for name in names]
    end = len(re.sub(r"\d+$", "", os.path.commonprefix(backwards)))  # noqa: RUF071
    return [natural_key(name[start : len(name) - end]) for name in names]


def _numbers(names: list[str]) -> list[Hashable]:
    return [natural_key(name)[1::2] for name in names]


RULES: tuple[Callable[[list[str]], list[Hashable]], ...] = (list, _numbers, _varying_parts)


def _listed(frames: list[Frame]) -> str:
    shown = ", ".join(str(frame.path or frame.name) for frame in frames[:5])
    return shown + (f" and {len(frames) - 5:,} more" if len(frames) > 5 else "")


def _unequal(shorter: Sequence | None, longer: Sequence | None, count: int) -> InputError:
    assert shorter is not None and longer is not None
    return InputError(
        f"{shorter.origin} ends after {count} frames, but {longer.origin} goes on: frame {count} "
        f"has no partner. If no earlier frame is missing, take those with --frames :{count}"
    )
