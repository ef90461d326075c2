"""Atomic counters, by which the threads of a kernel wait for each other."""

import sys
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils

from hstcut.solver.kernels.vectors import intrinsic

YIELD = "SwitchToThread" if sys.platform == "win32" else "sched_yield"


def _place(context: Any, builder: Any, kind: Any, array: Any, offset: Any) -> Any:
    return builder.gep(context.make_array(kind)(context, builder, array).data, [offset])


@intrinsic
def publish_count(typing: Any, counts: Any, offset: Any, count: Any) -> Any:
    """Store an int64 counter. A thread that awaits it then sees this thread's earlier writes."""

    def generate(context: Any, builder: Any, _: Any, args: Any) -> None:
        builder.store_atomic(args[2], _place(context, builder, counts, *args[:2]), "release", 8)

    return types.none(counts, types.int64, types.int64), generate


@intrinsic
def await_count(typing: Any, counts: Any, offset: Any, least: Any) -> Any:
    """Wait until the counter reaches `least`, and meanwhile yield the core to other threads."""

    def generate(context: Any, builder: Any, _: Any, args: Any) -> None:
        place = _place(context, builder, counts, *args[:2])
        look, wait, done = (builder.append_basic_block(name) for name in ("look", "wait", "done"))
        builder.branch(look)
        with builder.goto_block(look):
            count = builder.load_atomic(place, "acquire", 8)
            builder.cbranch(builder.icmp_signed(">=", count, args[2]), done, wait)
        with builder.goto_block(wait):
            kind = ir.FunctionType(ir.IntType(32), [])
            builder.call(cgutils.get_or_insert_function(builder.module, kind, YIELD), [])
            builder.branch(look)
        builder.position_at_end(done)

    return types.none(counts, types.int64, types.int64), generate
