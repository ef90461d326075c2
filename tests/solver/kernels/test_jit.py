"""The private parts of numba that `jit.py` uses. If one fails, numba has changed it."""

import time

import numpy as np

from hstcut.solver.kernels import clock, jit


def test_numba_still_lets_a_kernel_do_without_reference_counts():
    def inner(values):
        return values[0]

    counted, bare = (jit.numba.njit(**options)(inner) for options in ({}, jit._BARE))
    for compiled in (counted, bare):
        assert compiled(np.ones(1)) == 1
    targets = [each.overloads[each.signatures[0]].target_context for each in (counted, bare)]
    assert [target.enable_nrt for target in targets] == [True, False], "numba ignores `_nrt`"


def test_numba_still_lets_a_step_go_without_machine_code():
    doubled = jit.step(lambda value: 2 * value)
    assert jit.numba.njit(lambda value: doubled(value) + 1)(3) == 7
    [compiled] = doubled.overloads.values()
    assert compiled.library.get_pointer_to_function(compiled.fndesc.llvm_func_name) == 0


def test_the_clock_stands_still_while_numba_compiles():
    started, really = clock.now(), time.perf_counter()
    jit.numba.njit(lambda values: values.cumsum().max())(np.ones(2))
    assert 0 <= clock.now() - started < (time.perf_counter() - really) / 2
