"""The private option of numba that `jit.py` uses. If this fails, numba has changed it."""

import numpy as np

from hstcut.solver.kernels import jit


def test_numba_still_lets_a_kernel_do_without_reference_counts():
    def inner(values):
        return values[0]

    counted, bare = (jit.numba.njit(**options)(inner) for options in ({}, jit._BARE))
    for compiled in (counted, bare):
        assert compiled(np.ones(1)) == 1
    targets = [each.overloads[each.signatures[0]].target_context for each in (counted, bare)]
    assert [target.enable_nrt for target in targets] == [True, False], "numba ignores `_nrt`"
