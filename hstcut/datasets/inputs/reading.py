"""How files are read into a store. An append goes on in the way that the store was begun.

This is all that sets the stores of earlier formats apart.
"""

from collections.abc import Iterable
from typing import NamedTuple

from hstcut.datasets.inputs.source import Source

# Every release has read these alike, as long as they have 8 bits.
PLAIN_ENDINGS = (".png", ".jpg", ".jpeg", ".bmp", ".pgm", ".ppm", ".npy", ".pfm", ".flo")


class Reading(NamedTuple):
    since: int  # the format that brought it, which the store records
    fits_stretch: bool  # whether deep images are stretched to their content, or by their depth
    records_views: bool  # whether an instance keeps its stretch and its georeference
    coarse_to_fine: bool  # whether the default models of stereo and registration are solved so
    doubts_range: bool  # whether an `ndisp` that is most of the width is passed over
    keeps_bands: bool  # whether segmentation keeps every band, and a map's place and spacing
    records_misfit: bool  # whether a stereo instance says that its calibration does not fit

    def may_differ(self, paths: Iterable[str], is_deep: bool) -> bool:
        """Whether an instance of these files may be held otherwise than it is read today."""
        is_plain = not is_deep and all(path.lower().endswith(PLAIN_ENDINGS) for path in paths)
        return self == FORMAT_1 and not is_plain


FORMAT_1 = Reading(1, False, False, False, False, False, False)
FORMAT_2 = Reading(2, True, True, True, True, False, False)
TODAY = FORMAT_2._replace(since=3, keeps_bands=True, records_misfit=True)
READINGS = {reading.since: reading for reading in (FORMAT_1, FORMAT_2, TODAY)}


def reading_of(store: Source | None) -> Reading:
    """Return the reading of a store that is added to, or of a new one."""
    return TODAY if store is None else READINGS[store.attrs.get("reading", FORMAT_1.since)]
