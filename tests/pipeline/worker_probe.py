"""Preloaded into workers: logs what they read and learn, and obeys `Probe.set`."""

import json
import os
import signal
import time
from pathlib import Path


def orders():
    return json.loads(Path(os.environ["PROBE"], "orders.json").read_text())


def note(kind, number):
    with Path(os.environ["PROBE"], f"{kind}.events").open("a") as log:
        log.write(f"{os.getpid()} {number}\n")


def dask_setup(worker):
    from hstcut.applications.arrays.corpus import ArrayCorpus
    from hstcut.pipeline import tasks
    from hstcut.solver.settings import Settings
    from hstcut.solver.tiles.passes import Tiled

    problem, read_mixture, learn = ArrayCorpus.problem, tasks.read_mixture, Settings.learn

    def probed_problem(corpus, index):
        note("read", index)
        if index in orders()["deadly"]:
            os.kill(os.getpid(), signal.SIGKILL)
        time.sleep(orders()["pause"])
        while (first := orders()["hold_from"]) is not None and index >= first:
            time.sleep(0.05)
        return problem(corpus, index)

    def probed_work(tiled, step, number):
        note("box", 1000 * step + number)
        while step >= (orders()["hold_from"] or step + 1) and number:
            time.sleep(0.05)
        return work(tiled, step, number)

    def probed_read(results, slot, labels):
        note("fetch", slot)
        return read_mixture(results, slot, labels)

    def probed_learn(settings, distance):
        note("learn", len(distance.row))
        return learn(settings, distance)

    work, Tiled.work = Tiled.work, probed_work
    ArrayCorpus.problem = probed_problem
    tasks.read_mixture = probed_read
    Settings.learn = probed_learn
