import math

import numpy as np

from hstcut.outputs.limits import Limits


def test_a_point_cloud_leaves_out_doubts_the_far_distance_and_streaks_unless_told():
    disparity = np.array([[1, 1, 1.5, 2.5, 3, 3, 3, 6, 9, 9]], np.float32)
    confidence = np.array([[1, 1, 1, 1, 0.2, 1, 1, 1, 1, 1]], np.float32)
    pictures = {"disparity": disparity, "confidence": confidence, "depth": 9 / disparity}
    assert np.flatnonzero(Limits().within_as_points(pictures, 0)).tolist() == [3, 5, 9]
    assert Limits(0, math.inf).within_as_points(pictures, 0).all()
    assert Limits().within(pictures).all()
