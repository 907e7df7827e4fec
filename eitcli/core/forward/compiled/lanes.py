"""A SIMD value for Numba kernels: one float64 for each of `WIDTH` samples.

Numba does not vectorise loops this short by itself, so the vector type is spelled out.
Lanes never mix, so a sample's result does not depend on its neighbours.
"""

import operator
from collections.abc import Callable
from typing import Any

import numba
from llvmlite import ir
from numba import extending

WIDTH = 4  # four float64 fill a 256-bit vector register

_VECTOR = ir.VectorType(ir.DoubleType(), WIDTH)


class _LanesType(numba.types.Type):  # type: ignore[misc]
    pass


class _LanesModel(extending.models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, _VECTOR)


extending.register_model(_LanesType)(_LanesModel)
_LANES = _LanesType("Lanes")


def _address(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    """Emit the pointer to one vector, for `arguments` that start with an array and an index."""
    data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
    index = context.cast(builder, arguments[1], signature.args[1], numba.types.intp)
    return builder.gep(builder.bitcast(data, _VECTOR.as_pointer()), [index])


def _load(_: Any, array: Any, index: Any) -> Any:
    """Define `load(array, index)`, which reads one vector."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(_address(context, builder, signature, arguments), align=8)

    return _LANES(array, index), generate


def _store(_: Any, array: Any, index: Any, value: Any) -> Any:
    """Define `store(array, index, value)`, which writes one vector."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        builder.store(arguments[2], _address(context, builder, signature, arguments), align=8)

    return numba.types.void(array, index, value), generate


def _splat(_: Any, scalar: Any) -> Any:
    """Define `splat(scalar)`, which puts one number in every lane."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        vector = ir.Constant(_VECTOR, ir.Undefined)
        for lane in range(WIDTH):
            vector = builder.insert_element(vector, arguments[0], ir.IntType(32)(lane))
        return vector

    return _LANES(numba.types.float64), generate


def _define_arithmetic(python_operator: Callable[..., Any], instruction: str) -> None:
    """Make a Python operator on two vectors compile to one LLVM `instruction`."""

    def infer(context: Any) -> Any:
        return lambda left, right: _LANES if left == right == _LANES else None

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return getattr(builder, instruction)(*arguments, flags=["contract"])

    extending.type_callable(python_operator)(infer)
    extending.lower_builtin(python_operator, _LanesType, _LanesType)(generate)


# `index` counts whole vectors through a C-ordered array whose last axis is the lanes.
load = extending.intrinsic(_load)
store = extending.intrinsic(_store)
splat = extending.intrinsic(_splat)
_define_arithmetic(operator.add, "fadd")
_define_arithmetic(operator.sub, "fsub")
_define_arithmetic(operator.mul, "fmul")
_define_arithmetic(operator.truediv, "fdiv")
