"""Sixteen float32 lanes as one value in a kernel.

LLVM maps the type onto whatever the CPU has: one AVX-512 register, two of AVX2, four of SSE or
NEON. Nothing is fused or reordered, so every CPU computes the same bits. Arrays are addressed flat
and unchecked; callers pad them.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import extending, types
from numba.core import cgutils
from numba.extending import lower_builtin, models, register_model, type_callable

# Kernels call an intrinsic without its first argument, which a type checker cannot know.
intrinsic: Callable[[Callable[..., Any]], Callable[..., Any]] = extending.intrinsic

LANES = 16
STACKED = 12 * LANES  # values in an `on_stack` array
Vector = Any  # for annotations: the type exists only inside kernels
_INT = ir.IntType(32)
_FLOATS = ir.VectorType(ir.FloatType(), LANES)


class _VectorType(types.Type):
    def __init__(self) -> None:
        super().__init__("hstcut_vector")


@register_model(_VectorType)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _FLOATS)


_VECTOR = _VectorType()


def _lanes(values: Any) -> Any:
    return ir.Constant(ir.VectorType(_INT, LANES), list(values))


def _broadcast(builder: Any, scalar: Any) -> Any:
    empty = ir.Constant(ir.VectorType(scalar.type, LANES), ir.Undefined)
    return builder.shuffle_vector(
        builder.insert_element(empty, scalar, _INT(0)), empty, _lanes([0] * LANES)
    )


def _address(context: Any, builder: Any, kind: Any, array: Any, offset: Any) -> tuple[Any, Any]:
    data = context.make_array(kind)(context, builder, array).data
    vector = ir.VectorType(context.get_data_type(kind.dtype), LANES)
    return builder.bitcast(builder.gep(data, [offset]), vector.as_pointer()), vector


def _first_lanes(builder: Any, count: Any) -> Any:
    limit = _broadcast(builder, builder.trunc(count, _INT))
    return builder.icmp_signed("<", _lanes(range(LANES)), limit)


def _call(builder: Any, name: str, result: Any, *arguments: Any) -> Any:
    kind = ir.FunctionType(result, [argument.type for argument in arguments])
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), arguments)


def _load_first(builder: Any, pointer: Any, vector: Any, count: Any) -> Any:
    """Load up to `count` lanes, and +inf in the rest. A full load avoids a mask, for speed."""
    name = f"llvm.masked.load.v{LANES}{vector.element.intrinsic_name}.p0"
    with builder.if_else(builder.icmp_signed(">=", count, count.type(LANES))) as (full, part):
        with full:
            unmasked, unmasked_block = builder.load(pointer, typ=vector, align=4), builder.block
        with part:
            rest = ir.Constant(vector, [float("inf")] * LANES)
            masked = _call(
                builder, name, vector, pointer, _INT(4), _first_lanes(builder, count), rest
            )
            masked_block = builder.block
    value = builder.phi(vector)
    value.add_incoming(unmasked, unmasked_block)
    value.add_incoming(masked, masked_block)
    return value


def _store_first(builder: Any, pointer: Any, count: Any, value: Any) -> None:
    name = f"llvm.masked.store.v{LANES}{value.type.element.intrinsic_name}.p0"
    with builder.if_else(builder.icmp_signed(">=", count, count.type(LANES))) as (full, part):
        with full:
            builder.store(value, pointer, align=2)
        with part:
            mask = _first_lanes(builder, count)
            _call(builder, name, ir.VoidType(), value, pointer, _INT(2), mask)


def _smaller(builder: Any, a: Any, b: Any) -> Any:
    return builder.select(builder.fcmp_ordered("<", a, b), a, b)


@intrinsic
def splat(typing: Any, value: Any) -> Any:
    """Return a vector with the value, rounded to float32, in every lane."""
    return _VECTOR(types.float32), lambda _, builder, __, args: _broadcast(builder, args[0])


@intrinsic
def load(typing: Any, array: Any, offset: Any) -> Any:
    def generate(context: Any, builder: Any, _: Any, args: Any) -> Any:
        pointer, vector = _address(context, builder, array, *args)
        return builder.load(pointer, typ=vector, align=4)

    return _VECTOR(array, types.int64), generate


@intrinsic
def store(typing: Any, array: Any, offset: Any, value: Any) -> Any:
    def generate(context: Any, builder: Any, _: Any, args: Any) -> None:
        builder.store(args[2], _address(context, builder, array, *args[:2])[0], align=4)

    return types.none(array, types.int64, _VECTOR), generate


@intrinsic
def prefetch(typing: Any, array: Any, offset: Any) -> Any:
    """Start to load a cache line. The offset may lie outside the array."""

    def generate(context: Any, builder: Any, _: Any, args: Any) -> None:
        pointer = builder.bitcast(_address(context, builder, array, *args)[0], cgutils.voidptr_t)
        read, every_cache, data = _INT(0), _INT(3), _INT(1)
        _call(builder, "llvm.prefetch.p0", ir.VoidType(), pointer, read, every_cache, data)

    return types.none(array, types.int64), generate


@intrinsic
def load_costs(typing: Any, array: Any, offset: Any, count: Any, floor: Any, scale: Any) -> Any:
    """Load (cost - floor) * scale, with +inf in the lanes past `count`.

    The arithmetic is in the array's own precision, and the result is rounded to float32.
    """

    def generate(context: Any, builder: Any, _: Any, args: Any) -> Any:
        costs = _load_first(builder, *_address(context, builder, array, *args[:2]), args[2])
        costs = builder.fsub(costs, _broadcast(builder, args[3]))
        costs = builder.fmul(costs, _broadcast(builder, args[4]))
        return costs if array.dtype == types.float32 else builder.fptrunc(costs, _FLOATS)

    return _VECTOR(array, types.int64, types.int64, array.dtype, array.dtype), generate


@intrinsic
def store_first(typing: Any, array: Any, offset: Any, count: Any, value: Any) -> Any:
    """Store the first `count` lanes, or all lanes if `count` is larger."""

    def generate(context: Any, builder: Any, _: Any, args: Any) -> None:
        _store_first(builder, _address(context, builder, array, *args[:2])[0], *args[2:])

    return types.none(array, types.int64, types.int64, _VECTOR), generate


@intrinsic
def change_since(typing: Any, array: Any, offset: Any, count: Any, value: Any) -> Any:
    """Store `count` lanes as bfloat16, and return their change from what was stored before.

    Both sides are rounded alike, so an unchanged value gives exactly zero.
    """

    def generate(context: Any, builder: Any, _: Any, args: Any) -> Any:
        pointer, halves = _address(context, builder, array, *args[:2])
        words, half = ir.VectorType(_INT, LANES), _lanes([16] * LANES)
        before = builder.load(pointer, typ=halves, align=2)
        now = builder.trunc(builder.lshr(builder.bitcast(args[3], words), half), halves)
        _store_first(builder, pointer, args[2], now)
        wide = (builder.shl(builder.zext(bits, words), half) for bits in (now, before))
        return builder.fsub(*(builder.bitcast(bits, _FLOATS) for bits in wide))

    return _VECTOR(array, types.int64, types.int64, _VECTOR), generate


@intrinsic
def on_stack(typing: Any, like: Any) -> Any:
    """Return a float32 array of STACKED values, which the compiler may keep in registers.

    It lasts only until the function that calls this returns.
    """

    def generate(context: Any, builder: Any, _: Any, args: Any) -> Any:
        room = cgutils.alloca_once(builder, ir.ArrayType(_FLOATS, STACKED // LANES))
        room.align, array = 4 * LANES, context.make_array(like)(context, builder)
        data, size = builder.bitcast(room, array.data.type), context.get_constant(types.intp, 4)
        shape = [size.type(STACKED)]
        context.populate_array(
            array, data=data, shape=shape, strides=[size], itemsize=size, meminfo=None
        )
        return array._getvalue()

    return like(like), generate


@intrinsic
def maximum(typing: Any, a: Any, b: Any) -> Any:
    def generate(context: Any, builder: Any, _: Any, args: Any) -> Any:
        return builder.select(builder.fcmp_ordered(">", *args), *args)

    return _VECTOR(_VECTOR, _VECTOR), generate


@intrinsic
def minimum(typing: Any, a: Any, b: Any) -> Any:
    return _VECTOR(_VECTOR, _VECTOR), lambda _, builder, __, args: _smaller(builder, *args)


def _least_lane(builder: Any, value: Any) -> Any:
    for shift in (8, 4, 2, 1):
        order = _lanes(lane ^ shift for lane in range(LANES))
        value = _smaller(builder, value, builder.shuffle_vector(value, value, order))
    return builder.extract_element(value, _INT(0))


@intrinsic
def least(typing: Any, vector: Any) -> Any:
    """Return the value of the smallest lane."""
    return types.float32(_VECTOR), lambda _, builder, __, args: _least_lane(builder, args[0])


@intrinsic
def least_of(typing: Any, array: Any, offset: Any, count: Any) -> Any:
    """Return the smallest of `count` values from `offset`, in the array's own precision."""

    def generate(context: Any, builder: Any, _: Any, args: Any) -> Any:
        values, start, size = args
        vector = _address(context, builder, array, values, start)[1]
        best = cgutils.alloca_once_value(builder, ir.Constant(vector, [float("inf")] * LANES))
        with cgutils.for_range_slice(builder, size.type(0), size, size.type(LANES)) as (block, _):
            pointer = _address(context, builder, array, values, builder.add(start, block))[0]
            loaded = _load_first(builder, pointer, vector, builder.sub(size, block))
            builder.store(_smaller(builder, loaded, builder.load(best)), best)
        return _least_lane(builder, builder.load(best))

    return array.dtype(array, types.int64, types.int64), generate


@intrinsic
def moved_up(typing: Any, before: Any, vector: Any) -> Any:
    """Shift the vector up by one lane, and fill the first lane with the last of `before`."""
    order = _lanes(range(LANES - 1, 2 * LANES - 1))
    return _VECTOR(_VECTOR, _VECTOR), lambda _, builder, __, args: builder.shuffle_vector(
        *args, order
    )


@intrinsic
def moved_down(typing: Any, vector: Any, after: Any) -> Any:
    """Shift the vector down by one lane, and fill the last lane with the first of `after`."""
    order = _lanes(range(1, LANES + 1))
    return _VECTOR(_VECTOR, _VECTOR), lambda _, builder, __, args: builder.shuffle_vector(
        *args, order
    )


def _load_codes(context: Any, builder: Any, kind: Any, array: Any, offset: Any) -> Any:
    pointer, halves = _address(context, builder, kind, array, offset)
    return builder.zext(builder.load(pointer, typ=halves, align=2), ir.VectorType(_INT, LANES))


@intrinsic
def load_numbers(typing: Any, codes: Any, offset: Any) -> Any:
    """Load a vector of uint16 codes as floats."""

    def generate(context: Any, builder: Any, _: Any, args: Any) -> Any:
        return builder.sitofp(_load_codes(context, builder, codes, *args), _FLOATS)

    return _VECTOR(codes, types.int64), generate


@intrinsic
def apart(typing: Any, a: Any, b: Any) -> Any:
    """Return |a - b| in each lane."""

    def generate(context: Any, builder: Any, _: Any, args: Any) -> Any:
        return _call(builder, f"llvm.fabs.v{LANES}f32", _FLOATS, builder.fsub(*args))

    return _VECTOR(_VECTOR, _VECTOR), generate


@intrinsic
def differs(typing: Any, codes: Any, offset: Any, code: Any) -> Any:
    """Return 1 in each lane whose uint16 code is not `code`, and 0 in the others."""

    def generate(context: Any, builder: Any, _: Any, args: Any) -> Any:
        lane_codes = _load_codes(context, builder, codes, *args[:2])
        same = builder.icmp_unsigned(
            "==", lane_codes, _broadcast(builder, builder.trunc(args[2], _INT))
        )
        return builder.select(
            same, *(ir.Constant(_FLOATS, [value] * LANES) for value in (0.0, 1.0))
        )

    return _VECTOR(codes, types.int64, types.int64), generate


@intrinsic
def gather(typing: Any, array: Any, base: Any, codes: Any, offset: Any) -> Any:
    """Return array[base + code] for a vector of uint16 codes, which is read from `offset`."""

    def generate(context: Any, builder: Any, _: Any, args: Any) -> Any:
        start = builder.gep(context.make_array(array)(context, builder, args[0]).data, [args[1]])
        places = _load_codes(context, builder, codes, *args[2:])
        wide = ir.VectorType(ir.IntType(64), LANES)
        distances = builder.shl(builder.zext(places, wide), ir.Constant(wide, [2] * LANES))
        addresses = builder.add(
            _broadcast(builder, builder.ptrtoint(start, wide.element)), distances
        )
        pointers = builder.inttoptr(addresses, ir.VectorType(start.type, LANES))
        every = ir.Constant(ir.VectorType(ir.IntType(1), LANES), [1] * LANES)
        name = f"llvm.masked.gather.v{LANES}f32.v{LANES}p0"
        rest = ir.Constant(_FLOATS, ir.Undefined)
        return _call(builder, name, _FLOATS, pointers, _INT(4), every, rest)

    return _VECTOR(array, types.int64, codes, types.int64), generate


@intrinsic
def at_most(typing: Any, a: Any, b: Any) -> Any:
    """Return an integer with bit k set where lane k of `a` is at most that of `b`."""

    def generate(context: Any, builder: Any, _: Any, args: Any) -> Any:
        bits = builder.bitcast(builder.fcmp_ordered("<=", *args), ir.IntType(LANES))
        return builder.zext(bits, ir.IntType(64))

    return types.int64(_VECTOR, _VECTOR), generate


@intrinsic
def lowest_bit(typing: Any, bits: Any) -> Any:
    def generate(context: Any, builder: Any, _: Any, args: Any) -> Any:
        return builder.cttz(args[0], ir.IntType(1)(0))

    return types.int64(types.int64), generate


@intrinsic
def highest_bit(typing: Any, bits: Any) -> Any:
    def generate(context: Any, builder: Any, _: Any, args: Any) -> Any:
        return builder.sub(args[0].type(63), builder.ctlz(args[0], ir.IntType(1)(0)))

    return types.int64(types.int64), generate


def _define_operator(symbol: Callable[..., Any], instruction: str) -> None:
    @type_callable(symbol)
    def typed(typing: Any) -> Any:
        return lambda a, b: _VECTOR if a == b == _VECTOR else None

    @lower_builtin(symbol, _VectorType, _VectorType)
    def generate(context: Any, builder: Any, _: Any, args: Any) -> Any:
        return getattr(builder, instruction)(*args)


_OPERATORS = {operator.add: "fadd", operator.sub: "fsub", operator.mul: "fmul"}
for _operator in _OPERATORS.items():
    _define_operator(*_operator)
