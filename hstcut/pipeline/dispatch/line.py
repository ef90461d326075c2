"""The units that wait for a worker."""

from collections import deque
from collections.abc import Callable, Collection, Iterable
from itertools import filterfalse

from hstcut.pipeline.outcome import Unit


class WaitingLine:
    """The queue of waiting units. A `longest_stretch` above 1 gives workers consecutive ones.

    A worker then decodes each frame of a video once, and has a frame's neighbours at hand.
    Stretches shrink toward the end, and a worker that has run out takes half of another's.
    """

    def __init__(self, units: Iterable[Unit], longest_stretch: int = 1) -> None:
        self._longest = longest_stretch
        self._urgent: deque[Unit] = deque()
        self._common = deque(units)
        self._promised: dict[str, deque[Unit]] = {}

    def __len__(self) -> int:
        return sum(map(len, self.queues))

    @property
    def queues(self) -> list[deque[Unit]]:
        return [self._urgent, self._common, *self._promised.values()]

    def put_first(self, units: list[Unit]) -> None:
        self._urgent.extendleft(reversed(units))

    def put_last(self, units: Iterable[Unit]) -> None:
        self._common.extend(units)

    def withdraw(self, unwanted: Callable[[Unit], bool]) -> None:
        for queue in self.queues:
            wanted = list(filterfalse(unwanted, queue))
            queue.clear()
            queue.extend(wanted)

    def keep_promises_to(self, present: Collection[str]) -> None:
        """Return the stretches of workers that are not `present` to the common queue."""
        for address in [address for address in self._promised if address not in present]:
            self._common.extendleft(reversed(self._promised.pop(address)))

    def next_for(self, address: str, workers: int) -> deque[Unit]:
        """Return the queue whose head this worker should take. It is empty if none is left."""
        if self._urgent or self._longest == 1:
            return self._urgent or self._common
        stretch = self._promised.setdefault(address, deque())
        if not stretch and self._common:
            length = min(self._longest, -(-len(self._common) // (2 * workers)))
            stretch.extend(self._common.popleft() for _ in range(length))
        elif not stretch:
            longest = max(self._promised.values(), key=len)
            stretch.extendleft([longest.pop() for _ in range(-(-len(longest) // 2))])
        return stretch
