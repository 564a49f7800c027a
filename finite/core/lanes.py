"""Eight floats in one vector register, for kernel loops that are too short for the compiler to vectorise."""

import operator
from functools import partial
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic, models, overload, register_model

from finite.core import uncompiled
from finite.core.jit import COMPILING

WIDTH = 8
_VECTOR = ir.VectorType(ir.DoubleType(), WIDTH)


class _Lanes(types.Type):
    def __init__(self) -> None:
        super().__init__(name="Lanes")


_LANES = _Lanes()
register_model(_Lanes)(lambda manager, kind: models.PrimitiveModel(manager, kind, _VECTOR))


def _shuffle(builder: Any, vector: Any, order: list[int]) -> Any:
    return builder.shuffle_vector(vector, vector, ir.Constant(ir.VectorType(ir.IntType(32), WIDTH), order))


def _address(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    data = context.make_array(signature.args[0])(context, builder, args[0]).data
    return builder.bitcast(builder.gep(data, [args[1]]), _VECTOR.as_pointer())


def _load(_context: Any, row: Any, _first: Any) -> Any:
    return _LANES(row, types.intp), lambda *call: call[1].load(_address(*call), align=8)


def _store(_context: Any, row: Any, _first: Any, _lanes: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, args: Any) -> None:
        builder.store(args[2], _address(context, builder, signature, args), align=8)

    return types.void(row, types.intp, _LANES), build


def _total(_context: Any, _lanes: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        vector = args[0]
        for distance in (4, 2, 1):
            vector = builder.fadd(vector, _shuffle(builder, vector, [lane ^ distance for lane in range(WIDTH)]))
        return builder.extract_element(vector, ir.IntType(32)(0))

    return types.float64(_LANES), build


def _power(_context: Any, _lanes: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        whole = ir.VectorType(ir.IntType(64), WIDTH)
        biased = builder.bitcast(builder.fadd(args[0], _VECTOR([2.0**52 + 1023] * WIDTH)), whole)
        value = builder.bitcast(builder.shl(biased, whole([52] * WIDTH)), _VECTOR)
        in_range = builder.fcmp_ordered(">", args[0], _VECTOR([-1000.0] * WIDTH))
        return builder.select(in_range, value, _VECTOR([0.0] * WIDTH))

    return _LANES(_LANES), build


def _maximum(_context: Any, _left: Any, _right: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.select(builder.fcmp_ordered(">", *args), *args)

    return _LANES(_LANES, _LANES), build


def _any_above(_context: Any, _left: Any, _right: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        bits = builder.bitcast(builder.fcmp_ordered(">", *args), ir.IntType(WIDTH))
        return builder.icmp_unsigned("!=", bits, ir.IntType(WIDTH)(0))

    return types.boolean(_LANES, _LANES), build


def _define(symbol: Any, instruction: str) -> None:
    """Lanes with lanes, or with one float for all."""

    @intrinsic
    def apply(_context: Any, left: Any, right: Any) -> Any:
        def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            other = args[1]
            if right != _LANES:
                other = _shuffle(builder, builder.insert_element(_VECTOR(None), other, ir.IntType(32)(0)), [0] * WIDTH)
            return getattr(builder, instruction)(args[0], other, flags=("contract",))

        return _LANES(left, right), build

    call: Any = apply

    @overload(symbol, jit_options={"forceinline": True}, strict=False)
    def choose(left: Any, right: Any) -> Any:
        return (lambda left, right: call(left, right)) if left == _LANES else None


_define(operator.add, "fadd")
_define(operator.sub, "fsub")
_define(operator.mul, "fmul")
# load(row, first): eight entries of a contiguous row
load: Any = intrinsic(_load) if COMPILING else partial(uncompiled.load_lanes, width=WIDTH)
store: Any = intrinsic(_store) if COMPILING else uncompiled.store_lanes  # store(row, first, lanes)
total: Any = intrinsic(_total) if COMPILING else sum
maximum: Any = intrinsic(_maximum) if COMPILING else np.maximum
# power(d): as wide.power, for each lane
power: Any = intrinsic(_power) if COMPILING else lambda d: np.where(d > -1000.0, np.exp2(d), 0.0)
any_above: Any = intrinsic(_any_above) if COMPILING else lambda left, right: (left > right).any()
