"""Stereo: a label is a disparity of the left view, counted from `min_disparity`."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from functools import cached_property, partial
from typing import Any, ClassVar

import numpy as np

from hstcut.applications import pyramid
from hstcut.applications.adjusting import SHARE, SMALLEST, Adjustable, Span
from hstcut.applications.corpus import Context, Corpus, Drawing, Posed
from hstcut.applications.measures import Measure, mean
from hstcut.applications.parameters import restore
from hstcut.applications.stereo.inputs.projection import Projection, along_rows, upright
from hstcut.applications.stereo.levels import StereoLevel
from hstcut.applications.stereo.measures import DISPARITY_MEASURES, disparity_measures
from hstcut.applications.stereo.models import StereoModel
from hstcut.applications.stereo.pair import Pair
from hstcut.applications.stereo.priors import FIT_TERMS
from hstcut.applications.stereo.rounding import in_bits, in_steps
from hstcut.applications.stereo.stages import alignment
from hstcut.applications.stereo.stages.order import AFTER_THE_MRF, BEFORE_THE_MRF
from hstcut.applications.stereo.stages.prior import with_prior
from hstcut.applications.stereo.stages.scene import Scene, run_stages
from hstcut.applications.stereo.warmup import alignment_kernels, surface_kernels
from hstcut.datasets.inputs.source import Source
from hstcut.datasets.results.layout import TEXT, Output
from hstcut.errors import InputError
from hstcut.solver.energy.problem import Problem
from hstcut.solver.kernels.warmup import cut_kernels
from hstcut.solver.settings import Settings

NOTES = "row_offset", "prior_fit"  # what the energy depends on besides the store
NOT_OCCLUDED = "_nonocc"
# Over candidates, further work would lower the energy by a trifle, and the errors not at all.
EFFORT: dict[str, dict[str, Any]] = {
    "fast": {"iterations": 2, "gap": 0.1},
    "balanced": {"iterations": 12, "gap": 0.01},
}
PIXEL_BYTES, TEMPORAL_BYTES = 420, 60  # measured peak memory per pixel, solving over candidates


class StereoCorpus(Corpus):
    """A corpus of stereo pairs. Matching runs along rows, so a vertical rig is turned for it."""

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
    adjustable: ClassVar[dict[str, Adjustable]] = {
        "weight": Adjustable(Span(1, 100)),
        "truncation": Adjustable(Span(1, 12)),
        "edge_scale": Adjustable(Span(2, 40), SMALLEST),
        "floor": SHARE,
    }
    objective = DISPARITY_MEASURES["bad_2"]
    warm_ups = (surface_kernels, cut_kernels, alignment_kernels)

    def __init__(self, source: Source) -> None:
        super().__init__(source)
        self._model = restore(StereoModel, self.parameters)
        # In a linked store, a range that is yet to be estimated is 0.
        self._ranges = source.whole("disparities")
        self.shared_distance = bool(self._ranges.all() and np.ptp(self._ranges) == 0)
        if self._model.coarse_to_fine:
            self.pixel_bytes = PIXEL_BYTES + TEMPORAL_BYTES * self._model.temporal

    @property
    def max_labels(self) -> int:
        return max(int(self._ranges.max()), 0 if self._ranges.all() else self._likely_range)

    @property
    def outputs(self) -> dict[str, Output]:
        outputs = {"disparity": self._picture("float32")}
        if self._model.calibrated:
            outputs["depth"] = self._picture("float32")
        if self._model.coarse_to_fine:
            outputs["confidence"], outputs["warning"] = self._picture("float32"), TEXT
            outputs["mean_confidence"] = Output()
            outputs["row_offset"] = Output(("term",), (alignment.TERMS,))
        if self._model.prior:
            outputs["prior_fit"] = Output(("prior_term",), (FIT_TERMS,))
        if self._model.left_right_check:
            outputs["occluded"] = self._picture("uint8", 0)
        for variable, suffix in (("truth", ""), ("visible", NOT_OCCLUDED)):
            if variable in self.source.dims:
                outputs |= {name + suffix: Output() for name in DISPARITY_MEASURES}
        return outputs

    def label_count(self, index: int) -> int:
        return int(self.source.read("disparities", index)) or self._likely_range

    def knows_distance(self, index: int) -> bool:
        return bool(self._ranges[index])

    def neighbours(self, count: int) -> np.ndarray | None:
        if not self._model.temporal:
            return None
        order, beside = [index for index in self.order if index < count], np.full((count, 2), -1)
        beside[order[1:], 0], beside[order[:-1], 1] = order[:-1], order[1:]
        return beside

    def distance(self, index: int) -> np.ndarray:
        return self._model.distance(self.label_count(index))

    def projection(self, index: int) -> Projection | None:
        """Return the projection of an instance's left view, or None without a calibration."""
        fields = self.geometry(index).get("projection")
        return Projection.from_json(fields) if fields else None

    def adapted_settings(self, settings: Settings) -> Settings:
        is_chosen = settings.method != "hst" or settings.gap is not None
        is_chosen |= bool(settings.iterations or settings.trees or settings.refine)
        if is_chosen or not self._model.coarse_to_fine:
            return settings
        return replace(settings, **EFFORT.get(settings.preset, {}))

    def problem(self, index: int) -> Problem:
        return self.pose(index).problem

    def pose(self, index: int) -> Posed:
        scene = Scene(self._pair(index), self._model, prior=self._turned("prior", index))
        run_stages(BEFORE_THE_MRF, scene)
        level, scene.coarse = StereoLevel(scene.pair, self._model, self.projection(index)), None
        if scene.candidates is None:
            return Posed(level.dense_problem(), {})
        notes = {name: getattr(scene, name) for name in NOTES if name in self.outputs}
        return Posed(level.listed_problem(scene.candidates), notes)

    def energy(self, index: int, answer: Mapping[str, Any]) -> float:
        """Return the stored labels' energy. It is the same for any range, so none is estimated."""
        labels, projection = answer["labels"], self.projection(index)
        pair = self._pair(index, int(self._ranges[index] or labels.max() + 1))
        if not self._model.coarse_to_fine:
            return StereoLevel(pair, self._model, projection).dense_problem().energy(labels)
        if not all(np.isfinite(answer[name]).all() for name in NOTES if name in self.outputs):
            return np.nan
        pair = self._as_posed(index, pair, answer)
        chosen = pyramid.single_candidates(along_rows(labels, projection))
        return StereoLevel(pair, self._model, projection).listed_problem(chosen).energy(labels)

    def interpret(self, index: int, labels: np.ndarray, context: Context) -> dict[str, Any]:
        projection, outputs = self.projection(index), self.outputs
        scene = run_stages(AFTER_THE_MRF, self._solved_scene(index, labels, context))
        pictures = {
            "disparity": (disparity := in_steps(scene.disparity)),
            "confidence": in_steps(scene.confidence),
            "occluded": scene.failed,
        }
        if self._model.calibrated:
            unknown = scene.disparity * np.float32(np.nan)
            pictures["depth"] = in_bits(projection.depth(disparity)) if projection else unknown
        answer: dict[str, Any] = dict(context.notes)
        for name in filter(outputs.__contains__, pictures):
            if name != "occluded" and scene.pair.missing is not None:
                pictures[name][scene.pair.missing[0]] = np.nan
            answer[name] = np.ascontiguousarray(
                upright(pictures[name], projection), outputs[name].dtype
            )
        if "confidence" in outputs:
            known = answer["confidence"][np.isfinite(answer["confidence"])]
            answer |= {"mean_confidence": mean(known), "warning": "; ".join(scene.warnings)}
        return answer | self._measures(index, answer["disparity"])

    def truth(self, index: int) -> np.ndarray | None:
        return self.source.read("truth", index) if "truth" in self.source.dims else None

    def points(self, index: int, depth: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        if (projection := self.projection(index)) is None:
            return super().points(index, depth)
        known = np.isfinite(depth)
        return projection.points(depth)[known], self.source.read("left", index)[known]

    def describe(self) -> str:
        projection = None
        with suppress(InputError):  # a frame that cannot be read says so when it is solved
            projection = self.projection(0) if self._model.calibrated else None
        if projection is None:
            return super().describe()
        unit = "m" if projection.metric else "in the calibration's unit"
        return f"{super().describe()}, with depth (baseline {projection.baseline:.4g} {unit})"

    @property
    def _likely_range(self) -> int:
        """Return the number of disparities to plan for a frame whose range is not known yet."""
        return max(self.source.sizes["x"] // 4, 1)

    @cached_property
    def _neighbour_indices(self) -> np.ndarray | None:
        return self.neighbours(len(self))

    def _label_range(self, fewest: int, most: int) -> str:
        first = self._model.min_disparity
        if not self._ranges.all():
            return f"disparities from {first}, as many as each frame needs"
        last = (
            f"{first + most - 1}"
            if fewest == most
            else f"between {first + fewest - 1} and {first + most - 1}"
        )
        return f"disparities {first} to {last}"

    def _scores(self, index: int, answer: Mapping[str, Any]) -> np.ndarray:
        errors = np.abs(answer["disparity"] - self.source.read("truth", index))
        return np.where(np.isfinite(errors), 100.0 * (errors > 2), np.nan)

    def _solved_scene(self, index: int, labels: np.ndarray, context: Context) -> Scene:
        pair, projection = (
            self._as_posed(index, self._pair(index), context.notes),
            self.projection(index),
        )
        whole = np.ascontiguousarray(along_rows(labels, projection), np.int32)
        notes: dict[str, Any] = dict(context.notes)
        return Scene(
            pair,
            self._model,
            quick=context.settings.preset == "fast",
            is_calibrated=projection is not None,
            misfit=self.geometry(index).get("misfit", ""),
            prior=self._turned("prior", index),
            truth=self._turned("truth", index),
            neighbours=partial(self._neighbours, index),
            solve=lambda other: context.solve(StereoLevel(other, self._model).dense_problem()),
            whole=whole + pair.first,
            disparity=(whole + pair.first).astype(np.float32),
            **notes,
        )

    def _as_posed(self, index: int, pair: Pair, notes: Mapping[str, Any]) -> Pair:
        """Return the pair as the MRF saw it: with the noted row offset and prior applied."""
        if self._model.coarse_to_fine:
            pair = alignment.aligned(pair, notes["row_offset"])
        if not self._model.prior:
            return pair
        is_relative = self._model.prior == "relative"
        return with_prior(pair, self._turned("prior", index), notes["prior_fit"], is_relative)

    def _turned(self, name: str, index: int) -> np.ndarray | None:
        """Read a picture that the store may lack, and turn it for matching."""
        if name not in self.source.dims:
            return None
        return along_rows(self.source.read(name, index), self.projection(index))

    def _pair(self, index: int, count: int | None = None) -> Pair:
        """Read the views, and turn them for matching."""
        turned, missing = (
            partial(along_rows, projection=self.projection(index)),
            self._missing(index),
        )
        left, right = (
            np.require(turned(self.source.read(name, index)), requirements=["C", "W"])
            for name in ("left", "right")
        )
        gaps = None if missing is None else np.stack(list(map(turned, missing)))
        return Pair(left, right, gaps, self._model.min_disparity, count or self.label_count(index))

    def _neighbours(self, index: int) -> list[Pair]:
        """Return the previous and next pairs that are readable and of the same size and camera."""
        pairs: list[Pair] = []
        assert self._neighbour_indices is not None
        for other in self._neighbour_indices[index][self._neighbour_indices[index] >= 0].tolist():
            with suppress(InputError):
                kinds = {(self.source.shape("left", i), self.projection(i)) for i in (index, other)}
                pairs += [self._pair(other)] if len(kinds) == 1 else []
        return pairs

    def _measures(self, index: int, disparity: np.ndarray) -> dict[str, np.ndarray]:
        truths = {} if (truth := self.truth(index)) is None else {"": truth}
        if "visible" in self.source.dims:
            truths[NOT_OCCLUDED] = np.where(self.source.read("visible", index), truths[""], np.nan)
        return {
            name + suffix: np.asarray(value)
            for suffix, truth in truths.items()
            for name, value in disparity_measures(disparity, truth).items()
        }
