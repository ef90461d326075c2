"""Shards: runs that share one results store, with no scheduler between them.

The instances are dealt out in stretches, each of which has the store's shared chunks to itself. So
no two shards write one chunk, and any of them may be killed and run again.
"""

import random
import re
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from typing import NamedTuple

import numpy as np

from hstcut.datasets.claim import Busy, Claim
from hstcut.datasets.folder import Folder
from hstcut.datasets.results.layout import TABLE_ROWS
from hstcut.errors import InputError

SMALL_CORPUS = 1024  # up to this many instances, one chunk file for each is acceptable
PAUSE_SECONDS = 0.5


class Shard(NamedTuple):
    """One of `of` runs that share a results store."""

    number: int  # from 0
    of: int

    def __str__(self) -> str:
        return f"{self.number}/{self.of}"

    def stretch_for(self, instances: int) -> int:
        """Return how many consecutive instances go to one shard, in a new store.

        The stretch is the longest that keeps the shards' shares about equal.
        """
        share = -(-instances // self.of)
        longest = -(-share // -(-share // TABLE_ROWS))
        if instances > SMALL_CORPUS:
            return longest
        fitting = (length for length in range(longest, 0, -1) if not longest % length)
        return next(n for n in fitting if -(-instances // n) >= min(self.of, instances))

    def instances(self, count: int, stretch: int) -> np.ndarray:
        """Return this shard's indices among `count` instances, dealt `stretch` at a time."""
        return np.flatnonzero(np.arange(count) // stretch % self.of == self.number)


def checked_shard(shard: str | tuple[int, int] | None) -> Shard | None:
    if shard is None:
        return None
    text = "/".join(map(str, shard)) if isinstance(shard, tuple | list) else str(shard)
    match = re.fullmatch(r"(\d+)/(\d+)", text.strip())
    if not match or not int(match[1]) < int(match[2]):
        raise InputError(
            f"shard is {text!r}: give K/N, where K counts from 0 to N - 1, as in 0/8 to 7/8"
        )
    return Shard(int(match[1]), int(match[2]))


@contextmanager
def claimed(
    folder: Folder,
    shard: Shard,
    is_ready: Callable[[], bool],
    set_up: Callable[[], None],
    notice: Callable[[str], None],
) -> Iterator[Claim]:
    """Hold the shard's claim. The first shard that finds the store not ready sets it up."""
    with ExitStack() as stack:
        while True:
            try:
                if not is_ready():
                    with Claim(folder, notice, is_brief=True):
                        if not is_ready():
                            set_up()
            except Busy as busy:
                # A running shard holds the store, which is then ready unless the inputs differ.
                if not (_is_transient(busy) or is_ready()):
                    raise
            else:
                try:
                    claim = stack.enter_context(Claim(folder, notice, shard=shard))
                    break
                except Busy as busy:
                    if not _is_transient(busy):
                        raise
            time.sleep(random.uniform(0, PAUSE_SECONDS))
        yield claim


def _is_transient(busy: Busy) -> bool:
    """Return whether the claim that is in the way will soon be released."""
    return busy.claim is None or bool(busy.claim.get("is_brief"))
