from dataclasses import replace

import numpy as np
import pytest

from hstcut.applications import pyramid
from hstcut.applications.parameters import record, restore
from hstcut.applications.stereo.costs.named import COSTS, matching_cost
from hstcut.applications.stereo.levels import StereoLevel
from hstcut.applications.stereo.models import CLASSIC_MODELS, STEREO_MODELS, StereoModel
from hstcut.applications.stereo.pair import Pair
from tests.applications.scenes import boxed_pair, texture

MODELS = CLASSIC_MODELS | {"layered-census": STEREO_MODELS["default"]}


@pytest.mark.parametrize("name", COSTS)
@pytest.mark.parametrize("first", [-7, 0, 3, 28])
@pytest.mark.parametrize("missing_share", [0, 0.1])
def test_dense_listed_and_fractional_costs_agree(name, first, missing_share):
    missing = np.random.default_rng(0).random((2, 24, 30)) < missing_share
    pair = Pair(texture(24, 30), texture(24, 30, 1), missing if missing_share else None, first, 9)
    cost = matching_cost(pair, MODELS[name])
    dense = cost.dense()
    np.testing.assert_array_equal(dense.ravel(), cost.listed(pyramid.all_candidates((24, 30), 9)))
    between = cost.at(np.full((24, 30), first + 4.25, np.float32))
    np.testing.assert_allclose(between, 0.75 * dense[..., 4] + 0.25 * dense[..., 5], atol=1e-4)
    assert not dense[missing[0]].any()


@pytest.mark.parametrize("name", COSTS)
def test_any_cost_works_coarse_to_fine(name):
    left, right, truth = boxed_pair()
    level = StereoLevel(Pair(left[..., None], right[..., None], None, 0, 24), MODELS[name])
    assert (np.abs(level.narrowed_disparity() - truth) <= 1).mean() > 0.8


@pytest.mark.parametrize("name", COSTS)
@pytest.mark.parametrize("coarse_to_fine", [False, True])
def test_a_store_records_the_algorithm_unless_it_is_the_one_of_earlier_releases(
    name, coarse_to_fine
):
    model = replace(MODELS[name], coarse_to_fine=coarse_to_fine)
    assert restore(StereoModel, record(model)) == model
    assert ("coarse_to_fine" in record(model)) == (model != MODELS[name])
