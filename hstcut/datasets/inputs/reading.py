"""The rules by which files are read into a store. An append keeps the rules of its store.

These rules are all that sets the stores of earlier formats apart.
"""

from collections.abc import Iterable
from typing import NamedTuple

from hstcut.datasets.inputs.source import Source

# Every release has read these alike, as long as they have 8 bits.
PLAIN_ENDINGS = (".png", ".jpg", ".jpeg", ".bmp", ".pgm", ".ppm", ".npy", ".pfm", ".flo")


class ReadingRules(NamedTuple):
    """The rules by which one format of store reads files."""

    since: int  # the format that introduced these rules, which the store records
    fits_stretch: bool  # whether deep images are stretched to their content, or by their depth
    records_views: bool  # whether an instance keeps its stretch and its georeference
    coarse_to_fine: bool  # whether the default models of stereo and registration use a pyramid
    doubts_range: bool  # whether an `ndisp` that is most of the width is ignored
    keeps_bands: bool  # whether segmentation keeps every band, and a map's place and spacing
    records_misfit: bool  # whether a stereo instance says that its calibration does not fit

    def may_differ(self, paths: Iterable[str], is_deep: bool) -> bool:
        """Return whether these rules may have read the files otherwise than the latest ones do."""
        is_plain = not is_deep and all(path.lower().endswith(PLAIN_ENDINGS) for path in paths)
        return self == FORMAT_1 and not is_plain


FORMAT_1 = ReadingRules(1, False, False, False, False, False, False)
FORMAT_2 = ReadingRules(2, True, True, True, True, False, False)
TODAY = FORMAT_2._replace(since=3, keeps_bands=True, records_misfit=True)
READINGS = {reading.since: reading for reading in (FORMAT_1, FORMAT_2, TODAY)}


def reading_of(store: Source | None) -> ReadingRules:
    """Return the rules of a store that is appended to, or of a new store if given None."""
    return TODAY if store is None else READINGS[store.attrs.get("reading", FORMAT_1.since)]
