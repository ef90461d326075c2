import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hstcut.solver.energy import pairwise_tables
from tests.formats.model_files import (
    assert_same_energies,
    ingested,
    random_model,
    refusal,
    write_model,
)

POTTS = 1 - np.eye(3)
LINEAR = np.abs(np.arange(3.0)[:, None] - np.arange(3))


def assert_kept_as_tables(path, factors):
    corpus = ingested(write_model(path, [3] * 3, factors))
    assert corpus.problem(0).tables is not None
    assert_same_energies(corpus, [3] * 3, factors)


@given(
    seed=st.integers(0, 10**6),
    states=st.lists(st.integers(1, 5), min_size=1, max_size=4),
    suffix=st.sampled_from([".uai", ".LG", ".h5"]),
)
def test_every_labeling_keeps_the_files_energy(tmp_path_factory, seed, states, suffix):
    factors = random_model(seed, states)
    path = write_model(tmp_path_factory.mktemp("model") / f"m{suffix}", states, factors)
    corpus = ingested(path)
    assert_same_energies(corpus, states, factors)
    assert np.isfinite(corpus.problem(0).unary).sum(axis=1).tolist() == states


@pytest.mark.parametrize("seed", range(10))
def test_tables_may_forbid_whole_rows_and_columns(tmp_path, seed):
    factors = random_model(seed, [4] * 4, forbid=0.2)
    corpus = ingested(write_model(tmp_path / "m.uai", [4] * 4, factors))
    assert_same_energies(corpus, [4] * 4, factors)


@pytest.mark.parametrize(
    ("name", "options"),
    [("m.uai", {"digits": 5}), ("m.LG", {"digits": 6}), ("m.h5", {"dtype": "f4"})],
)
@pytest.mark.parametrize("seed", range(3))
def test_the_files_rounding_is_tolerated(tmp_path, name, options, seed):
    factors = random_model(seed, [5] * 4)
    corpus = ingested(write_model(tmp_path / name, [5] * 4, factors, **options))
    assert_same_energies(corpus, [5] * 4, factors, tolerance=1e-3)
    assert corpus.problem(0).tables is None


def test_tables_examined_in_pieces_share_one_distance(tmp_path, monkeypatch):
    monkeypatch.setattr(pairwise_tables, "BLOCK", 20)
    factors = random_model(2, [3] * 5)
    assert_same_energies(
        ingested(write_model(tmp_path / "m.h5", [3] * 5, factors)), [3] * 5, factors
    )
    odd = [((0, 1), POTTS)] * 4 + [((1, 2), 0.1 * LINEAR)]
    assert_kept_as_tables(tmp_path / "odd.h5", odd)


def test_a_rounded_linear_distance_comes_back_exactly(tmp_path):
    table = 0.37 * LINEAR + np.array([0.1, 0.7, 0.3])
    path = write_model(tmp_path / "m.uai", [3, 3], [((0, 1), table)], digits=6)
    np.testing.assert_array_equal(ingested(path).distance(0), LINEAR)


@pytest.mark.parametrize("scale", [1e-9, 1e9])
def test_the_scale_of_energies_changes_nothing(tmp_path, scale):
    factors = [(scope, table * scale) for scope, table in random_model(1, [3] * 3)]
    corpus = ingested(write_model(tmp_path / "m.h5", [3] * 3, factors))
    assert_same_energies(corpus, [3] * 3, factors, tolerance=1e-5 * scale)
    odd = [((0, 1), POTTS * scale), ((1, 2), LINEAR * scale)]
    assert_kept_as_tables(tmp_path / "odd.h5", odd)


def test_a_prohibitive_cost_neither_blurs_other_labels_nor_excuses_a_misfit(tmp_path):
    huge = np.array([0, 0, 1e9])
    factors = [((0, 1), 0.3 * LINEAR + huge), ((1, 2), LINEAR)]
    assert_same_energies(
        ingested(write_model(tmp_path / "m.h5", [3] * 3, factors)), [3] * 3, factors
    )
    odd = [((0, 1), POTTS + huge), ((1, 2), LINEAR)]
    assert_kept_as_tables(tmp_path / "odd.h5", odd)


@pytest.mark.parametrize("suffix", [".uai", ".h5"])
@pytest.mark.parametrize(
    ("table", "reason"),
    [
        (np.full((3, 3), np.nan), "not a number"),
        (np.full((3, 3), np.inf), "forbids every labeling"),
        (np.full((3, 3), -np.inf), "energy -inf"),
    ],
)
def test_a_refusal_names_the_factor_and_why(tmp_path, suffix, table, reason):
    factors = [((0, 1), POTTS), ((0,), np.zeros(3)), ((1, 2), np.array(table, float))]
    message = refusal(write_model(tmp_path / f"m{suffix}", [3] * 3, factors))
    assert "factor 2 (variables 1 and 2)" in message
    assert reason in message


@pytest.mark.parametrize("suffix", [".uai", ".h5"])
@pytest.mark.parametrize(
    ("factors", "reason"),
    [
        ([((0, 1, 2), np.zeros((2, 2, 2)))], "factor 0 joins 3 variables"),
        ([((0, 3), np.zeros((2, 2)))], "factor 0 names variable 3"),
        ([((1, 1), np.zeros((2, 2)))], "names variable 1 twice"),
        ([((1,), [0, np.inf]), ((1,), [np.inf, 0])], "every label of variable 1"),
    ],
)
def test_an_unsolvable_structure_is_refused(tmp_path, suffix, factors, reason):
    assert reason in refusal(write_model(tmp_path / f"m{suffix}", [2] * 3, factors))


@pytest.mark.parametrize("suffix", [".uai", ".h5"])
@pytest.mark.parametrize(
    "table", [-POTTS, np.triu(POTTS), 0.1 * LINEAR, np.where(LINEAR == 2, np.inf, LINEAR)]
)
def test_any_table_is_accepted(tmp_path, suffix, table):
    assert_kept_as_tables(tmp_path / f"m{suffix}", [((0, 1), POTTS), ((2, 1), table)])
