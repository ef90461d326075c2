"""One search: the baselines, the rounds of trials, and the judgement on what was kept back."""

import logging
import math
from collections.abc import Iterable
from typing import Any

import numpy as np

from hstcut.applications.adjusting import Span
from hstcut.applications.corpus import Corpus
from hstcut.applications.measures import Measure
from hstcut.errors import InputError
from hstcut.outputs.tuning import Scores, Tuned
from hstcut.pipeline.progress import Progress, Tally
from hstcut.pipeline.tuning.search import next_places
from hstcut.pipeline.tuning.trials import Trials, Tried

log = logging.getLogger("hstcut")
KEPT_BACK, RESAMPLES = 0.25, 1000
BASELINES = 2  # trials of the budget that go to the default and to no smoothing
Unit = tuple[int, int]  # an instance and one of its regions


class Tuner:
    """One search. With `has_measure`, scores come from a user's measure and not from the model."""

    def __init__(
        self, corpus: Corpus, space: dict[str, Span], trials: Trials, seed: int, has_measure: bool
    ) -> None:
        self._corpus, self._space, self._trials, self._seed = corpus, space, trials, seed
        self._has_measure = has_measure
        self._objective = Measure("measure", True) if has_measure else corpus.objective
        self._sign = 1 if self._objective.larger_is_better else -1

    def tune(self, indices: list[int], budget: int, progress: Progress) -> Tuned:
        """Run `budget` trials on these instances, and judge the best on the held-out data."""
        start, tally = self._start(), Tally(progress, "trials", budget)
        default = {name: self._corpus.value_of(name) for name in self._corpus.search_space()}
        default = self._corpus.parameters_at(default | start, np.ones((3, 1)))
        baselines = {"unsmoothed": self._corpus.unsmoothed, "default": default}
        tried = dict(
            zip(baselines, self._trials.run(list(baselines.values()), indices), strict=True)
        )
        fitted, kept_back = self._split(tried["default"])
        tally.add(BASELINES)
        history = self._search(fitted, self._sum(tried["unsmoothed"], fitted), budget, tally)
        # Of equal scores the first wins, so nothing is changed for no gain.
        options = [(baselines[name], self._score(tried[name], fitted)) for name in baselines][::-1]
        options += [(parameters, score) for _, parameters, score in history]
        best, score = max(
            ((parameters, score) for parameters, score in options if parameters is not None),
            key=lambda option: np.nan_to_num(self._sign * option[1], nan=-math.inf),
        )
        [tried["tuned"]] = self._trials.run([best], _instances(kept_back or fitted))
        scores = {
            name: Scores(self._score(values, fitted), self._score(values, kept_back))
            for name, values in tried.items()
        }
        scores["tuned"] = scores["tuned"]._replace(fitted=score)
        kind = "regions" if any(region for _, region in fitted + kept_back) else "instances"
        return Tuned(
            best,
            self._objective,
            scores,
            f"{len(kept_back)} of {len(fitted + kept_back)} {kind}",
            self._gain(tried["tuned"], tried["default"], kept_back),
            self._space,
            [(point, score) for point, _, score in history],
        )

    def _start(self) -> dict[str, Any]:
        """Return the parameters' present values, or the middle of the range where there is none."""
        values = {name: self._corpus.value_of(name) for name in self._space}
        is_missing = {n: v is None and v not in self._space[n].choices for n, v in values.items()}
        return {n: self._space[n].at(0.5) if is_missing[n] else v for n, v in values.items()}

    def _split(self, default: Tried) -> tuple[list[Unit], list[Unit]]:
        """Split the units that have some truth into a training set and a held-out set."""
        failures = {index: value for index, value in default.items() if isinstance(value, str)}
        first = next((f"{self._corpus.names[i]}: {cause}" for i, cause in failures.items()), "")
        if len(failures) == len(default):
            raise InputError(f"every instance failed, such as {first}")
        if failures:
            log.warning(
                "Tuning leaves out %d instances that failed, such as %s", len(failures), first
            )
        units = [
            (index, region)
            for index in sorted(default.keys() - failures.keys())
            for region in range(len(default[index]))
            if not math.isnan(self._score(default, [(index, region)]))
        ]
        if not units:
            raise InputError(f"the truth of {self._corpus.source} is unknown everywhere")
        order = np.random.default_rng(self._seed).permutation(len(units)).tolist()
        count = math.ceil(KEPT_BACK * len(units)) if len(units) > 1 else 0
        return sorted(units[k] for k in order[count:]), sorted(units[k] for k in order[:count])

    def _search(
        self, fitted: list[Unit], unsmoothed: Any, budget: int, tally: Tally
    ) -> list[tuple[dict[str, Any], dict[str, Any], float]]:
        """Return each point that was tried, with its parameters and its score."""
        spans, history = self._space.items(), list[Any]()
        start = np.array([span.place_of(self._start()[name]) for name, span in spans])
        places = np.empty((0, len(start)))
        while (left := budget - BASELINES - len(history)) > 0:
            scores = self._sign * np.array([score for *_, score in history], float)
            new_places = next_places(start, places, scores, self._seed)[:left]
            points = [
                {name: span.at(place) for (name, span), place in zip(spans, row, strict=True)}
                for row in new_places
            ]
            round_ = [self._corpus.parameters_at(point, unsmoothed) for point in points]
            tried = self._trials.run(list(round_), _instances(fitted))
            history += zip(
                points, round_, (self._score(trial, fitted) for trial in tried), strict=True
            )
            places = np.vstack([places, new_places])
            tally.add(len(new_places))
        return history

    def _gain(self, tuned: Tried, default: Tried, units: list[Unit]) -> tuple[float, float]:
        """Return the 95% bootstrap interval of the gain over the default, or else two NaNs."""
        if len(units) < 2 or math.isnan(self._score(tuned, units)):
            return math.nan, math.nan
        tallies = [
            np.array([tried[i][region] for i, region in units]) for tried in (tuned, default)
        ]
        draws = np.random.default_rng(self._seed).integers(0, len(units), (RESAMPLES, len(units)))
        scores = np.array(
            [[self._score_of_total(by_unit[draw].sum(0)) for by_unit in tallies] for draw in draws]
        )
        low, high = np.percentile(self._sign * (scores[:, 0] - scores[:, 1]), [2.5, 97.5])
        return float(low), float(high)

    def _sum(self, tried: Tried, units: list[Unit]) -> np.ndarray | None:
        """Return the sum of the units' tallies, or None if there is no unit or any failed."""
        if not units or any(isinstance(tried.get(index, ""), str) for index, _ in units):
            return None
        return np.sum([tried[index][region] for index, region in units], axis=0)

    def _score(self, tried: Tried, units: list[Unit]) -> float:
        """Return the score of these units together, or NaN if any of them failed."""
        total = self._sum(tried, units)
        return math.nan if total is None else self._score_of_total(total)

    def _score_of_total(self, total: np.ndarray) -> float:
        return Corpus.score(self._corpus, total) if self._has_measure else self._corpus.score(total)


def _instances(units: Iterable[Unit]) -> list[int]:
    return sorted({index for index, _ in units})
