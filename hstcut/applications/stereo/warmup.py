"""Warm-ups for the kernels of stereo that take longest to compile."""

import numpy as np

from hstcut.applications.stereo.pair import Pair
from hstcut.applications.stereo.stages.alignment import TERMS, aligned, row_offset
from hstcut.applications.stereo.stages.planes import more_planes
from hstcut.applications.subpixel import refine

BLANK = np.zeros((2, 2, 1), np.uint8)


def alignment_kernels() -> None:
    pair = Pair(BLANK, BLANK, None, 0, 1)
    row_offset(pair, np.zeros((1, 1), np.int32))
    aligned(pair, np.ones(TERMS))


def surface_kernels() -> None:
    refine(BLANK, BLANK, np.zeros((1, 2, 2), np.int32))
    disparity, trust = np.zeros((2, 2, 2), np.float32)
    more_planes(np.empty((0, 3), np.float32), 1, disparity, trust, BLANK, 0, (2,))
