"""Stereo: a label is a disparity of the left view, counted from `min_disparity`."""

from collections.abc import Mapping
from contextlib import suppress
from typing import Any, ClassVar

import numpy as np

from hstcut.applications import pyramid
from hstcut.applications.corpus import Context, Corpus, Drawing, Posed
from hstcut.applications.measures import Measure, mean
from hstcut.applications.parameters import restore
from hstcut.applications.pyramid import Candidates
from hstcut.applications.stereo import alignment, classic, layered
from hstcut.applications.stereo.inputs.projection import Projection, along_rows, upright
from hstcut.applications.stereo.matching import Pair, features_of, listed_costs
from hstcut.applications.stereo.measures import DISPARITY_MEASURES, disparity_measures
from hstcut.applications.stereo.models import StereoModel
from hstcut.datasets.inputs.source import Source
from hstcut.datasets.results.layout import TEXT, Output
from hstcut.errors import InputError
from hstcut.solver.energy import metric
from hstcut.solver.energy.problem import Problem
from hstcut.solver.settings import Settings

NOT_OCCLUDED = "_nonocc"


class StereoCorpus(Corpus):
    """Matching runs along rows, so the pair of a vertical rig is turned for it, and turned back."""

    pictures: ClassVar[dict[str, Drawing]] = {
        "disparity": "shades",
        "depth": "depth",
        "confidence": "share",
        "labels": "labels",
        "occluded": "mask",
    }
    measures: ClassVar[dict[str, Measure]] = DISPARITY_MEASURES | {
        "mean_confidence": Measure("mean confidence", True)
    }
    shown = "left"

    def __init__(self, source: Source) -> None:
        super().__init__(source)
        self._model = restore(StereoModel, self.parameters)
        self.shared_distance = bool(np.ptp(source.whole("disparities")) == 0)
        if self._model.is_layered:
            self.pixel_bytes = layered.PIXEL_BYTES + layered.TEMPORAL_BYTES * self._model.temporal

    @property
    def max_labels(self) -> int:
        return int(self.source.whole("disparities").max())

    @property
    def outputs(self) -> dict[str, Output]:
        outputs = {"disparity": self._picture("float32")}
        if self._model.calibrated:
            outputs["depth"] = self._picture("float32")
        if self._model.is_layered:
            outputs["confidence"], outputs["warning"] = self._picture("float32"), TEXT
            outputs["mean_confidence"] = Output()
            outputs["row_offset"] = Output(("term",), (alignment.TERMS,))
        if self._model.left_right_check:
            outputs["occluded"] = self._picture("uint8", 0)
        for variable, suffix in (("truth", ""), ("visible", NOT_OCCLUDED)):
            if variable in self.source.dims:
                outputs |= {name + suffix: Output() for name in DISPARITY_MEASURES}
        return outputs

    def label_count(self, index: int) -> int:
        return int(self.source.read("disparities", index))

    def distance(self, index: int) -> np.ndarray:
        return self._model.distance(self.label_count(index))

    def projection(self, index: int) -> Projection | None:
        """None without a calibration."""
        found = self.geometry(index).get("projection")
        return Projection.from_json(found) if found else None

    def suited(self, settings: Settings) -> Settings:
        return layered.suited(settings) if self._model.is_layered else settings

    def problem(self, index: int) -> Problem:
        return self.pose(index).problem

    def pose(self, index: int) -> Posed:
        pair, turn = self._pair(index)
        if not self._model.is_layered:
            return Posed(self._dense(pair, turn), {})
        candidates, offset = layered.start(pair, self._model)
        return Posed(self._listed(pair, offset, candidates, turn), {"row_offset": offset})

    def energy(self, index: int, answer: Mapping[str, Any]) -> float:
        if not self._model.is_layered:
            return super().energy(index, answer)
        labels, offset = answer["labels"], answer["row_offset"]
        if not np.isfinite(offset).all():
            return np.nan
        pair, turn = self._pair(index)
        own = pyramid.only(along_rows(labels, turn))
        return self._listed(pair, offset, own, turn).energy(labels)

    def interpret(self, index: int, labels: np.ndarray, context: Context) -> dict[str, Any]:
        pair, turn = self._pair(index)
        whole = np.ascontiguousarray(along_rows(labels, turn), np.int32) + pair.first
        others: dict[str, Any] = dict(context.notes)
        if self._model.is_layered:
            quick, offset = context.settings.preset == "fast", context.notes["row_offset"]
            disparity, sure, failed, others["warning"] = layered.finish(
                pair, whole, offset, self._model, quick, self._neighbours(index)
            )
            found = {"disparity": disparity, "confidence": sure}
            found |= {"occluded": failed} if self._model.left_right_check else {}
        else:
            found = classic.finish(
                pair, whole, self._model, lambda other: context.solve(self._dense(other, None))
            )
        if self._model.calibrated:
            found["depth"] = turn.depth(found["disparity"]) if turn else whole * np.float32(np.nan)
        for name, values in found.items():
            if name != "occluded" and pair.missing is not None:
                values[pair.missing[0]] = np.nan
            found[name] = upright(values, turn).astype(self.outputs[name].dtype, "C", copy=False)
        if "confidence" in found:
            others["mean_confidence"] = mean(found["confidence"][np.isfinite(found["confidence"])])
        return found | others | self._measures(index, found["disparity"])

    def truth(self, index: int) -> np.ndarray | None:
        return self.source.read("truth", index) if "truth" in self.source.dims else None

    def points(self, index: int, depth: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        if (projection := self.projection(index)) is None:
            return super().points(index, depth)
        known = np.isfinite(depth)
        return projection.points(depth)[known], self.source.read("left", index)[known]

    def describe(self) -> str:
        if not self._model.calibrated or (turn := self.projection(0)) is None:
            return super().describe()
        unit = "m" if turn.metric else "in the calibration's unit"
        return f"{super().describe()}, with depth (baseline {turn.baseline:.4g} {unit})"

    def _label_range(self, fewest: int, most: int) -> str:
        first = self._model.min_disparity
        last = (
            f"{first + most - 1}"
            if fewest == most
            else f"between {first + fewest - 1} and {first + most - 1}"
        )
        return f"disparities {first} to {last}"

    def _pair(self, index: int) -> tuple[Pair, Projection | None]:
        """Turned for matching, and the projection that says how."""
        turn, missing = self.projection(index), self._missing(index)
        left, right = (
            np.require(along_rows(self.source.read(name, index), turn), requirements=["C", "W"])
            for name in ("left", "right")
        )
        gaps = None if missing is None else np.stack([along_rows(each, turn) for each in missing])
        return Pair(left, right, gaps, self._model.min_disparity, self.label_count(index)), turn

    def _neighbours(self, index: int) -> list[Pair]:
        """The frames before and after, if they are from the same kind of camera and can be read."""
        pairs: list[Pair] = []
        for other in (index - 1, index + 1) if self._model.temporal else ():
            if 0 <= other < len(self):
                kinds = {(self.source.shape("left", i), self.projection(i)) for i in (index, other)}
                with suppress(InputError):
                    pairs += [self._pair(other)[0]] if len(kinds) == 1 else []
        return pairs

    def _dense(self, pair: Pair, turn: Projection | None) -> Problem:
        costs = upright(classic.matching_costs(pair, self._model), turn)
        weights = self._model.edge_weights(upright(pair.left, turn))
        return Problem.grid(costs, self._model.distance(pair.count), weights, copy=False)

    def _listed(
        self, pair: Pair, offset: np.ndarray, candidates: Candidates, turn: Projection | None
    ) -> Problem:
        features = features_of(alignment.aligned(pair, offset), self._model)
        costs = listed_costs(features, pair.first, candidates)
        del features
        if turn and (turn.vertical or turn.backward):
            pixels = np.arange(len(candidates.start) - 1).reshape(pair.shape)
            candidates, slots = candidates.rearranged(upright(pixels, turn))
            costs = costs[slots]
        weights = self._model.edge_weights(upright(pair.left, turn))
        return candidates.problem(costs, metric.checked(self._model.distance(pair.count)), weights)

    def _measures(self, index: int, disparity: np.ndarray) -> dict[str, np.ndarray]:
        truths = {} if (truth := self.truth(index)) is None else {"": truth}
        if "visible" in self.source.dims:
            truths[NOT_OCCLUDED] = np.where(self.source.read("visible", index), truths[""], np.nan)
        return {
            name + suffix: np.asarray(value)
            for suffix, truth in truths.items()
            for name, value in disparity_measures(disparity, truth).items()
        }
