"""WIDTH doubles handled as one value inside a kernel, which LLVM maps to the machine's vector registers.

Runs are short and a sweep reads from many places in one array, so the automatic vectoriser spends its gain on
alias checks and scalar tails, and it may not split a sum without `fastmath`. Here the order of every sum is
fixed by the source. Nothing checks bounds: callers pad their arrays by WIDTH.
"""

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import extending, types
from numba.core import cgutils
from numba.extending import models, register_model

WIDTH = 8
_VECTOR = ir.VectorType(ir.DoubleType(), WIDTH)
_INDEX = ir.IntType(32)
_ZERO = ir.Constant(_VECTOR, [0.0] * WIDTH)


class _LanesType(types.Type):
    def __init__(self) -> None:
        super().__init__(name=f"Lanes{WIDTH}")


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, _VECTOR)


intrinsic: Callable[[Any], Any] = extending.intrinsic  # each function below takes numba's typing context first
_LANES = _LanesType()
_ARRAY = types.float64[::1]


def _typed(signature: Any, emit: Callable[..., Any]) -> tuple[Any, Callable[..., Any]]:
    return signature, lambda context, builder, _, arguments: emit(context, builder, *arguments)


def _llvm(builder: Any, name: str, *arguments: Any) -> Any:
    kind = ir.FunctionType(_VECTOR, [_VECTOR] * len(arguments))
    function = cgutils.get_or_insert_function(builder.module, kind, f"llvm.{name}.v{WIDTH}f64")
    return builder.call(function, arguments)


def _address(context: Any, builder: Any, array: Any, index: Any) -> Any:
    data = context.make_array(_ARRAY)(context, builder, array).data
    return builder.bitcast(builder.gep(data, [index]), _VECTOR.as_pointer())


def _repeat(builder: Any, number: Any) -> Any:
    one = builder.insert_element(_ZERO, number, _INDEX(0))
    return builder.shuffle_vector(one, _ZERO, ir.Constant(ir.VectorType(_INDEX, WIDTH), [0] * WIDTH))


@intrinsic
def load(_: Any, array: Any, index: Any) -> Any:
    """array[index : index + WIDTH]"""
    return _typed(_LANES(_ARRAY, types.int64), lambda c, b, a, i: b.load(_address(c, b, a, i), align=8))


@intrinsic
def store(_: Any, array: Any, index: Any, values: Any) -> Any:
    def emit(context: Any, builder: Any, array: Any, index: Any, values: Any) -> Any:
        builder.store(values, _address(context, builder, array, index), align=8)
        return context.get_dummy_value()

    return _typed(types.none(_ARRAY, types.int64, _LANES), emit)


@intrinsic
def spread(_: Any, number: Any) -> Any:
    """The number in every lane."""
    return _typed(_LANES(types.float64), lambda c, b, x: _repeat(b, x))


@intrinsic
def plus(_: Any, left: Any, right: Any) -> Any:
    return _typed(_LANES(_LANES, _LANES), lambda c, b, x, y: b.fadd(x, y))


@intrinsic
def minus(_: Any, left: Any, right: Any) -> Any:
    return _typed(_LANES(_LANES, _LANES), lambda c, b, x, y: b.fsub(x, y))


@intrinsic
def times(_: Any, left: Any, right: Any) -> Any:
    return _typed(_LANES(_LANES, _LANES), lambda c, b, x, y: b.fmul(x, y))


@intrinsic
def times_plus(_: Any, left: Any, right: Any, addend: Any) -> Any:
    """left·right + addend, fused where the processor can."""
    return _typed(_LANES(_LANES, _LANES, _LANES), lambda c, b, x, y, z: _llvm(b, "fmuladd", x, y, z))


@intrinsic
def absolute(_: Any, values: Any) -> Any:
    return _typed(_LANES(_LANES), lambda c, b, x: _llvm(b, "fabs", x))


@intrinsic
def larger(_: Any, left: Any, right: Any) -> Any:
    return _typed(_LANES(_LANES, _LANES), lambda c, b, x, y: b.select(b.fcmp_ordered(">", x, y), x, y))


@intrinsic
def zero_below(_: Any, values: Any, sizes: Any, threshold: Any) -> Any:
    """`values`, with zero where `sizes` is below `threshold`. NaN is kept, so that it shows."""
    return _typed(_LANES(_LANES, _LANES, _LANES), lambda c, b, x, s, t: b.select(b.fcmp_ordered("<", s, t), _ZERO, x))


@intrinsic
def first_lanes(_: Any, values: Any, count: Any) -> Any:
    """`values`, with zero from lane `count` on."""
    order = ir.Constant(_VECTOR, [float(lane) for lane in range(WIDTH)])
    return _typed(
        _LANES(_LANES, types.float64),
        lambda c, b, x, n: b.select(b.fcmp_ordered("<", order, _repeat(b, n)), x, _ZERO),
    )


@intrinsic
def total(_: Any, values: Any) -> Any:
    def emit(context: Any, builder: Any, values: Any) -> Any:
        result = builder.extract_element(values, _INDEX(0))
        for lane in range(1, WIDTH):
            result = builder.fadd(result, builder.extract_element(values, _INDEX(lane)))
        return result

    return _typed(types.float64(_LANES), emit)
