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


@pytest.mark.parametrize(
    ("functions", "reason"),
    [
        ({16006: [([4, 4], [0, np.inf])] * 2}, "must be finite"),
        ({16006: [([4, 3], [0, 1])] * 2}, "factor 0 does not have the shape"),
        ({16006: [([4, 4], [0, 1])]}, "factor 1 uses a function that the file does not hold"),
        ({16011: [([4, 4], [0, 1])] * 2}, "factor 0 uses function type 16011"),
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
