"""Which instances a run is for, and what goes on beside it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Protocol

from hstcut.pipeline.shards import Shard

if TYPE_CHECKING:
    from hstcut.pipeline.clusters.cluster import Cluster
    from hstcut.pipeline.dispatch.workers import Workers


class Follower(Protocol):
    """Work that shares a run's workers, such as an export that grows meanwhile."""

    def start(self, cluster: Cluster, workers: Workers) -> None: ...

    def follow(self, finished: int) -> None:
        """Take a step, without waiting. So many instances have been saved in this run."""

    def close(self) -> None: ...


@dataclass(frozen=True)
class Scope:
    """By default a run is for every instance, and refuses an input that has changed."""

    shard: Shard | None = None
    instances: Sequence[int] | None = None
    first: Sequence[int] = ()  # that are solved before the others
    mends: bool = False  # whether instances whose input has changed are solved again
    follower: Follower | None = None


EVERYTHING = Scope()
