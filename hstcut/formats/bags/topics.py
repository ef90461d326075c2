"""Choosing the topics of a recording that hold the wanted images."""

import re
from pathlib import Path

from hstcut.errors import InputError

SIDES = (
    ("left", "right"),
    ("cam0", "cam1"),
    ("infra1", "infra2"),
    ("fisheye1", "fisheye2"),
    ("camera0", "camera1"),
    ("cam_0", "cam_1"),
)


def stereo_topics(
    path: Path, topics: list[str], left: str | None, right: str | None
) -> tuple[str, str]:
    """Return the left and the right topic: those given, or the only two named like a pair."""
    left, right = (topic and checked_topic(path, topics, topic) for topic in (left, right))
    if left is not None and left == right:
        raise InputError(f"--left-topic and --right-topic are both {left}: {_listed(topics)}")
    if left and right:
        return left, right
    pairs = [
        (topic, other)
        for topic in topics
        for first, second in SIDES
        for other in topics
        if other != topic and other.lower() == re.sub(first, second, topic.lower())
        if left in (None, topic) and right in (None, other)
    ]
    if len(set(pairs)) != 1:
        count = "several stereo pairs" if pairs else "no two topics that are named like a pair"
        raise InputError(
            f"{path} has {count}: give --left-topic and --right-topic; {_listed(topics)}"
        )
    return pairs[0]


def checked_topic(path: Path, topics: list[str], topic: str | None) -> str:
    """Return the topic as the recording spells it, which is usually with a leading slash."""
    for spelling in (topic, f"/{topic}"):
        if spelling and spelling in topics:
            return spelling
    raise InputError(f"{path} has no images on the topic {topic}: {_listed(topics)}")


def only_topic(path: Path, topics: list[str]) -> str:
    if len(topics) != 1:
        raise InputError(f"{path} must have one image topic to be read so, but {_listed(topics)}")
    return topics[0]


def _listed(topics: list[str]) -> str:
    return f"its image topics are {', '.join(topics)}" if topics else "it has no image topic"
