"""How the hot loops are compiled, and strips of a row that they hold in vector registers.

numba vectorises a loop along a row, but then stores every partial sum. Holding a strip in
registers while a loop runs *down* the rows is several times faster, and needs the three
operations here. They act lane by lane, so the strip's length changes no sum.
"""

import hashlib
import inspect
import math
import sys
from collections.abc import Callable
from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba import extending, types
from numba.core import cgutils, codegen, config
from numba.extending import models, register_model

# The features that numba compiles for, and files its cache under: cached code must agree on LANES.
_FEATURES = getattr(config, "CPU_FEATURES", None)
_FEATURES = codegen.get_host_cpu_features() if _FEATURES is None else _FEATURES
# Four strips of sums fill half of the registers, which hold 256 numbers with AVX-512, else 64.
LANES = 32 if "+avx512f" in _FEATURES else 8
CACHE_LINE_BYTES = 64
_SOURCE_MARK = hashlib.sha256(inspect.getsource(sys.modules[__name__]).encode()).hexdigest()[:8]


def lanes_of(precision: type[np.floating]) -> int:
    """A strip takes the same registers in either precision."""
    return LANES * 8 // np.dtype(precision).itemsize


def compiled(function: Callable[..., Any]) -> Any:
    """Compile a function that allocates nothing, to run without the interpreter's lock."""
    options: dict[str, Any] = {
        "nogil": True,
        "error_model": "numpy",
        "forceinline": True,
        # No reordering of sums, which would tie the results to the processor's vector width.
        "fastmath": {"contract", "nnan", "nsz"},
        # The caller keeps every array alive, so references need no counting.
        "_nrt": False,
    }
    # numba's cache watches only a function's own file, but is filed under this name.
    function.__qualname__ += f"_{_SOURCE_MARK}"
    try:
        return numba.njit(cache=True, **options)(function)
    except RuntimeError:  # Neither the package's folder nor the user's cache can be written.
        return numba.njit(**options)(function)


def aligned_zeros(*shape: int, precision: type[np.floating] = np.float64) -> np.ndarray:
    """Zeros that start on a cache line, so that no vector load straddles two."""
    size = math.prod(shape)
    buffer = np.zeros(size + CACHE_LINE_BYTES, precision)
    start = -buffer.ctypes.data % CACHE_LINE_BYTES // buffer.itemsize
    return buffer[start : start + size].reshape(shape)


class _Strip(types.Type):
    def __init__(self, number: types.Float) -> None:
        self.number = number
        self.lanes = LANES * 64 // number.bitwidth
        super().__init__(name=f"Strip({self.lanes} x {number})")

    @property
    def vector(self) -> ir.VectorType:
        element = ir.DoubleType() if self.number.bitwidth == 64 else ir.FloatType()
        return ir.VectorType(element, self.lanes)


# Callers leave out an intrinsic's first argument, which numba's own annotations do not say.
_intrinsic: Callable[..., Any] = extending.intrinsic


@register_model(_Strip)
class _StripModel(models.PrimitiveModel):
    def __init__(self, manager: Any, strip: _Strip) -> None:
        super().__init__(manager, strip, strip.vector)


def _address(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    array_type, index_type = signature.args[:2]
    array = context.make_array(array_type)(context, builder, arguments[0])
    index = [
        context.cast(builder, value, kind, types.intp)
        for value, kind in zip(cgutils.unpack_tuple(builder, arguments[1]), index_type, strict=True)
    ]
    first = cgutils.get_item_pointer(context, builder, array_type, array, index)
    return builder.bitcast(first, _Strip(array_type.dtype).vector.as_pointer())


@_intrinsic
def strip_length(_typing: Any, array: Any) -> Any:
    """How many of the array's numbers make a strip, as a constant."""

    def generate(context: Any, *_: Any) -> Any:
        return context.get_constant(types.intp, _Strip(array.dtype).lanes)

    return types.intp(array), generate


@_intrinsic
def load(_typing: Any, array: Any, index: Any) -> Any:
    """The strip of a C-ordered float array that starts at the tuple `index`."""
    strip = _Strip(array.dtype)

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        address = _address(context, builder, signature, arguments)
        return builder.load(address, align=4, typ=strip.vector)

    return strip(array, index), generate


@_intrinsic
def store(_typing: Any, array: Any, index: Any, strip: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        builder.store(arguments[2], _address(context, builder, signature, arguments), align=4)

    return types.none(array, index, strip), generate


@_intrinsic
def add_multiple(_typing: Any, total: Any, weight: Any, strip: Any) -> Any:
    """total + weight × strip."""

    def generate(_context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        so_far, factor, values = arguments
        first_lane = builder.insert_element(strip.vector(ir.Undefined), factor, ir.IntType(32)(0))
        everywhere = ir.VectorType(ir.IntType(32), strip.lanes)(None)
        factors = builder.shuffle_vector(first_lane, first_lane, everywhere)
        product = builder.fmul(factors, values, flags=["contract"])
        return builder.fadd(so_far, product, flags=["contract"])

    return strip(strip, strip.number, strip), generate
