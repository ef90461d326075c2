import numpy as np

from hstcut.pipeline.dispatch.line import WaitingLine


def test_workers_take_long_runs_of_frames_and_end_together():
    line, taken = WaitingLine(range(1000), longest_stretch=64), {"quick": [], "slow": []}
    while len(line):
        for worker in ("quick", "quick", "slow"):
            if queue := line.next_for(worker, 2):
                taken[worker].append(queue.popleft())
            else:
                assert not len(line)
    assert sorted(taken["quick"] + taken["slow"]) == list(range(1000))
    assert sum((np.diff(units) != 1).sum() for units in taken.values()) < 30


def test_what_was_promised_to_a_lost_worker_goes_to_another():
    line = WaitingLine(range(8), longest_stretch=4)
    line.next_for("lost", 1).popleft()
    line.keep_promises_to(["other"])
    assert list(line.next_for("other", 1)) == [1, 2, 3, 4]
