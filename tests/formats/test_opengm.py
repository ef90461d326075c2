import h5py
import numpy as np
import pytest

from tests.formats.model_files import (
    assert_same_energies,
    explicit,
    ingested,
    refusal,
    write_opengm,
)

STEPS = np.abs(np.arange(4.0)[:, None] - np.arange(4))


@pytest.mark.parametrize(
    ("type_id", "parameters", "table"),
    [
        (16006, lambda w: [0.5, 0.5 + w], lambda w: 0.5 + w * (STEPS > 0)),
        (16002, lambda w: [w], lambda w: w * STEPS),
        (16003, lambda w: [1.5, w], lambda w: w * np.minimum(STEPS, 1.5)),
        (16004, lambda w: [w], lambda w: w * STEPS**2),
        (16005, lambda w: [5, w], lambda w: w * np.minimum(STEPS**2, 5)),
    ],
)
def test_parametric_functions_mix_with_explicit_ones(tmp_path, type_id, parameters, table):
    unary, tilted = np.array([3, 1, 0, 2.0]), table(0.7) + np.arange(4)
    functions = {
        16007: [],
        type_id: [([4, 4], parameters(w)) for w in (2, 0, 0.25)],
        16000: [explicit(unary), explicit(tilted)],
    }
    uses = [((0, 1), type_id, 0), ((1, 2), type_id, 2), ((0, 2), type_id, 1)]
    uses += [((0, 2), type_id, 0), ((1,), 16000, 0), ((2,), 16000, 0), ((1, 2), 16000, 1)]
    path = write_opengm(tmp_path / "m.h5", [4] * 3, uses, functions, group="any name")
    tables = [table(2), table(0.25), table(0), table(2), unary, unary, tilted]
    factors = [(use[0], own) for use, own in zip(uses, tables, strict=True)]
    assert_same_energies(ingested(path), [4] * 3, factors)


UNEQUAL = STEPS[:3] > 0
SPARSE = np.array([[2, 2, 2, 2], [7, 2, 2, 2], [2, 2, 2, np.inf]])


@pytest.mark.parametrize(
    ("type_id", "unused", "function", "scope", "table"),
    [
        (
            16001,
            ([3, 2, 2, 2, 1, 7], [0, 1]),
            ([2, 3, 4, 2, 1, 11], [2, 7, np.inf]),
            (0, 1),
            SPARSE,
        ),
        (16001, ([1, 9, 0], [4]), ([1, 3, 1, 2], [5, 1]), (0,), [5, 5, 1]),
        (16002, ([2, 2], [1]), ([3, 4], [np.inf]), (0, 1), np.where(UNEQUAL, np.inf, 0)),
        (16003, ([2, 2], [1, 1]), ([3, 4], [np.inf, -2]), (0, 1), -2 * STEPS[:3]),
        (16006, ([2, 2], [0, 1]), ([3, 4], [1, np.inf]), (0, 1), np.where(UNEQUAL, np.inf, 1)),
        (16006, ([2, 2], [0, 1]), ([3, 4], [np.inf, 2]), (0, 1), np.where(UNEQUAL, 2, np.inf)),
        (16007, ([3, 2, 2, 2], [0, 1]), ([2, 3, 4], [5, 2]), (0, 1), np.where(UNEQUAL, 2, 5)),
        (16007, ([1, 2], [0, 1]), ([1, 4], [5, 2]), (1,), [5] * 4),
        (16008, ([1, 2], [0]), ([2, 3, 4], [6]), (0, 1), np.full((3, 4), 6)),
        (16008, ([1, 2], [0]), ([0], [6]), (), 6),
        (16009, ([], [0, 0, 0]), ([], [3, 1, 2]), (0,), [3, 1, 2]),
        (16010, ([2], [0, 0]), ([4], [3, 1, 2, 5]), (1,), [3, 1, 2, 5]),
        (16011, ([3, 2, 2, 2], [0] * 5), ([2, 3, 4], [5, 2]), (0, 1), np.where(UNEQUAL, 5, 2)),
        (16011, ([2, 2, 2], [0, 1]), ([1, 3], [5]), (0,), [5] * 3),
    ],
)
def test_each_type_of_function_has_opengms_values(
    tmp_path, type_id, unused, function, scope, table
):
    other = np.arange(12.0).reshape(3, 4) % 5
    functions = {type_id: [unused, function], 16000: [explicit(other)]}
    uses = [(scope, type_id, 1), ((0, 1), 16000, 0), (scope, type_id, 1)]
    path = write_opengm(tmp_path / "m.h5", [3, 4], uses, functions)
    assert_same_energies(ingested(path), [3, 4], [(scope, table), ((0, 1), other), (scope, table)])


@pytest.mark.parametrize(
    ("functions", "reason"),
    [
        ({16006: [([4, 4], [0, np.nan])] * 2}, "not a number"),
        ({16006: [([4, 4], [np.inf, np.inf])] * 2}, "forbids every labeling"),
        ({16002: [([4, 4], [-np.inf])] * 2}, "the energy -inf"),
        ({16001: [([2, 4, 4, 1, 16], [0, 1])] * 2}, "outside its table"),
        ({16001: [([2, 4, 4, 9, 3], [0, 1])] * 2}, "shorter than it declares"),
        ({16007: [([3, 4, 4, 4], [0, 1])] * 2}, "factor 0 does not have the shape"),
        ({16165: [([4, 1, 0], [1])] * 2}, "type 16165, whose weights the file does not hold"),
        ({16006: [([4, 3], [0, 1])] * 2}, "factor 0 does not have the shape"),
        ({16006: [([4, 4], [0, 1])]}, "factor 1 uses a function that the file does not hold"),
        ({666: [([4, 4], [0, 1])] * 2}, "factor 0 uses function type 666"),
        ({16000: [([2, 4, 4], [0, 1])] * 2}, "shorter than it declares"),
        ({16000: [([2, 4, 2**40], [0, 1])] * 2}, "above the limit"),
    ],
)
def test_unusable_functions_are_refused(tmp_path, functions, reason):
    (type_id,) = functions
    uses = [((0, 1), type_id, 0), ((1, 2), type_id, 1)]
    assert reason in refusal(write_opengm(tmp_path / "m.h5", [4] * 3, uses, functions))


def test_damaged_and_foreign_files_are_refused(tmp_path):
    path = write_opengm(tmp_path / "m.h5", [2], [((0,), 16000, 0)], {16000: [explicit([1, 2])]})
    whole = path.read_bytes()
    with h5py.File(path, "a") as file:
        del file["gm/factors"]
        file.create_dataset("gm/factors", (2**40,), "u8", chunks=(1024,))
    assert "1,099,511,627,776 values in /gm/factors, above the limit" in refusal(path)
    path.write_bytes(whole[: len(whole) // 2])
    assert "cannot be read as HDF5" in refusal(path)
    with h5py.File(path, "w") as file:
        file["weights"] = [1.0]
    assert "holds no OpenGM model" in refusal(path)
