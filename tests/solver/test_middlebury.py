"""The published energies and bounds of the Middlebury MRF benchmark."""

import numpy as np
import pytest

from benchmarks.instances import BEST_KNOWN, BOUND, middlebury
from hstcut import compat


@pytest.fixture(scope="module")
def tsukuba(shared_data):
    return middlebury(shared_data, "tsukuba")


@pytest.mark.parametrize("name", ["tsukuba", "venus", "penguin"])
@pytest.mark.parametrize(("preset", "excess"), [("fast", 0.01), ("balanced", 0.003)])
def test_presets_come_near_the_bound_and_their_own_is_true(shared_data, name, preset, excess):
    result = middlebury(shared_data, name).solve(preset=preset)
    assert result.lower_bound <= BEST_KNOWN[name]
    assert result.energy <= BOUND[name] * (1 + excess)


def test_best_finds_tsukubas_optimum(tsukuba):
    assert tsukuba.solve(preset="best").energy == 369_218


def test_expansion_reaches_the_published_energy(tsukuba):
    assert tsukuba.solve(method="expansion").energy == pytest.approx(370_825, rel=1e-3)


def test_the_drop_in_is_no_worse_than_gco(tsukuba):
    gco = pytest.importorskip("gco")
    arguments = [part.astype(np.int32) for part in tsukuba]
    energy = tsukuba.problem().energy
    assert energy(compat.cut_grid_graph(*arguments)) <= energy(gco.cut_grid_graph(*arguments))


def test_the_drop_in_is_no_worse_than_pymaxflow(tsukuba):
    from maxflow import fastmin

    unary, binary = tsukuba.unary.astype(float), tsukuba.distance * 20
    ours, theirs = (
        fastmin.energy_of_grid_labeling(unary, binary, module.aexpansion_grid(unary, binary))
        for module in (compat, fastmin)
    )
    assert ours <= theirs
