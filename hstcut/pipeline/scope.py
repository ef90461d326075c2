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
        """Take one step without waiting. `finished` counts the instances this run has saved."""

    def close(self) -> None: ...


@dataclass(frozen=True)
class Scope:
    """The instances that a run is for. By default that is all, and changed input is refused."""

    shard: Shard | None = None
    instances: Sequence[int] | None = None
    first: Sequence[int] = ()  # instances that are solved before the others
    mends: bool = False  # whether instances whose input has changed are solved again
    follower: Follower | None = None


EVERYTHING = Scope()
