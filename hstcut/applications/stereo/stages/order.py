"""The stages of stereo, in order. A new stage is a file of this folder, and a line here."""

from hstcut.applications.stereo.stages import (
    alignment,
    candidates,
    confidence,
    disparity_range,
    left_right_check,
    neighbours,
    prior,
    subpixel,
    surfaces,
    truth,
    warnings,
)
from hstcut.applications.stereo.stages.scene import Stage

ON_READING: tuple[Stage, ...] = (
    disparity_range,  # estimate how many disparities the scene needs
)
BEFORE_THE_MRF: tuple[Stage, ...] = (
    alignment,  # measure how far the right view's rows are off, and undo it
    prior,  # bring a prior to scale, and see how far the images agree with it
    candidates,  # choose each pixel's disparities from a solve at half size
)
AFTER_THE_MRF: tuple[Stage, ...] = (
    subpixel,  # refine whole disparities to fractions
    left_right_check,  # find the pixels that the right view does not confirm, and fill them
    neighbours,  # take hints from the frames before and after
    surfaces,  # let each pixel take a slanted plane
    confidence,  # say how likely each disparity is to be right
    warnings,  # name the likely cause of a bad result
    truth,  # question truth that cannot be right
)
