"""The times in the names of files, and the order in which frames were taken."""

import math
import re
from collections.abc import Sequence
from datetime import UTC, datetime

_FRACTION = r"(?:[._,-]?(\d{1,9}))?(?!\d)"
DATE = re.compile(r"(?<!\d)(20\d\d)[-_.]?(\d\d)[-_.]?(\d\d)" + 3 * r"[T_ :.hm-]?(\d\d)" + _FRACTION)
# Seconds since 1970, as EuRoC, TUM and ROS write them, with any number of further digits.
EPOCH = re.compile(r"(?<![\d.])(1\d{9})" + _FRACTION)
# Since the camera started: seconds with decimals, or nanoseconds.
SECONDS = re.compile(r"(?<![\d.])(\d+)\.(\d+)(?![\d.])")
NANOSECONDS = re.compile(r"(?<![\d.])([1-9]\d{8,18})(?![\d.])")
LAST_NUMBER = re.compile(r"\d+(\.\d+)?(?=\D*$)")


def natural_key(name: str) -> tuple[str | int, ...]:
    """Return a sort key under which frame2 comes before frame10."""
    parts = re.split(r"(\d+)", name.casefold())
    return tuple(int(part) if place % 2 else part for place, part in enumerate(parts))


def take_of(name: str) -> str:
    """Return a frame's take: its name without the last number, as a video or a series shares it."""
    return LAST_NUMBER.sub("", name)


def playing_order(names: Sequence[str], times: Sequence[float]) -> list[int]:
    """Return the frames' indices sorted by take, and then by time.

    A take in which any time is NaN is sorted by name.
    """
    takes = list(map(take_of, names))
    untimed = {take for take, time in zip(takes, times, strict=True) if math.isnan(time)}
    keys = {take: natural_key(take) for take in set(takes)}

    def key(frame: int) -> tuple[object, ...]:
        take, name = takes[frame], names[frame]
        return keys[take], take, natural_key(name) if take in untimed else (times[frame],), name

    return sorted(range(len(names)), key=key)


def times_in(names: list[str]) -> list[float] | None:
    """Return the seconds in each name, or None unless all are written alike and are distinct."""
    for pattern in (DATE, EPOCH, SECONDS, NANOSECONDS):
        matches = [pattern.search(name) for name in names]
        try:
            times = [_seconds(match) for match in matches if match]
        except ValueError:
            continue
        if len(set(times)) == len(names):
            return times
    return None


def _seconds(match: re.Match[str]) -> float:
    if match.re is NANOSECONDS:
        return int(match[1]) / 1e9
    *whole, fraction = match.groups()
    year, *rest = map(int, whole)
    start = datetime(year, *rest, tzinfo=UTC).timestamp() if rest else year  # type: ignore[misc, arg-type]
    return start + float(f"0.{fraction or 0}")
