"""The named segmentation models."""

from collections.abc import Sequence
from dataclasses import dataclass

from hstcut.applications.parameters import added_field


@dataclass(frozen=True)
class SegmentModel:
    name: str
    weight: float
    floor: float  # share of the weight that is left across the strongest edge
    least_probability: float = 1e-6  # keeps a classifier's certainty from forbidding a class
    contrast: float = added_field(
        1.0
    )  # the step that counts as an edge, over the image's usual one
    class_costs: Sequence[float] = added_field(())  # added to the cost of each class
    # How strongly far pixels of like colour vote, how far in pixels, and how alike in grey levels.
    far_weight: float = added_field(0.0)
    far_reach: float = added_field(30.0)
    far_colour: float = added_field(12.0)
    follows_spacing: bool = added_field(False)  # whether thick slices are tied less


SEGMENT_MODELS = {
    "default": SegmentModel("default", weight=2.0, floor=0.2),
    "uniform": SegmentModel("uniform", weight=1.0, floor=1.0),
}
