"""Matrix products for kernels, on row-major blocks inside flat arrays of single or double precision.

They call SciPy's BLAS by a named symbol: ``np.dot`` in numba cannot accumulate, and a ctypes pointer cannot be cached.
The smallest blocks are multiplied in a loop, which takes less time than calling BLAS.
"""

from typing import Any

import numpy as np
from llvmlite import binding, ir
from numba import types
from numba.core import cgutils
from numba.extending import get_cython_function_address, intrinsic

from ...runtime.jit import inner_kernel

Array = np.ndarray
at = np.uint64

_ROUTINES = {32: "sgemm", 64: "dgemm"}
_LOOPED_UP_TO = 24  # entries of A
_intrinsic: Any = intrinsic  # callers omit the first argument, which its annotations do not allow for

for _name in _ROUTINES.values():
    binding.add_symbol(f"aniso_spreg_{_name}", get_cython_function_address("scipy.linalg.cython_blas", _name))


@_intrinsic
def _blas(
    typing: Any, rows: Any, columns: Any, inner: Any, alpha: Any,
    a: Any, a_at: Any, flipped: Any, b: Any, b_at: Any, beta: Any, c: Any, c_at: Any,
) -> Any:  # fmt: skip
    whole, real = types.int64, c.dtype
    signature = types.void(whole, whole, whole, real, a, whole, types.boolean, b, whole, real, c, whole)

    def build(context: Any, builder: Any, _: Any, values: Any) -> None:
        m, n, k, scale, left, left_at, is_flipped, right, right_at, keep, out, out_at = values

        def pointer(value: Any) -> Any:
            return builder.bitcast(cgutils.alloca_once_value(builder, value), cgutils.voidptr_t)

        def block(kind: Any, array: Any, offset: Any) -> Any:
            data = context.make_array(kind)(context, builder, array).data
            return builder.bitcast(builder.gep(data, [offset]), cgutils.voidptr_t)

        plain = cgutils.int8_t(ord("N"))
        letter = builder.select(is_flipped, cgutils.int8_t(ord("T")), plain)
        # Column-major BLAS sees the transposes, so the operands swap. Sizes are stored in 64 bits, which
        # on a little-endian machine serves a BLAS of either integer width.
        arguments = [
            pointer(plain), pointer(letter), pointer(n), pointer(m), pointer(k), pointer(scale),
            block(b, right, right_at), pointer(n),
            block(a, left, left_at), pointer(builder.select(is_flipped, m, k)),
            pointer(keep), block(c, out, out_at), pointer(n),
        ]  # fmt: skip
        kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t] * len(arguments))
        symbol = f"aniso_spreg_{_ROUTINES[real.bitwidth]}"
        builder.call(cgutils.get_or_insert_function(builder.module, kind, symbol), arguments)

    return signature, build


@inner_kernel
def gemm(
    rows: int, columns: int, inner: int, alpha: float, a: Array, a_at: int, flipped: bool, b: Array, b_at: int,
    keep: bool, c: Array, c_at: int,
) -> None:  # fmt: skip
    """Set C to ``alpha * A @ B``, plus C if ``keep``. A block is an array and an offset; A may be transposed."""
    if inner > 1 and rows * inner > _LOOPED_UP_TO:
        _blas(rows, columns, inner, alpha, a, a_at, flipped, b, b_at, 1.0 if keep else 0.0, c, c_at)
        return
    for j in range(0 if keep else rows * columns):
        c[at(c_at + j)] = 0.0
    for i in range(rows):
        for k in range(inner):
            scale = c.dtype.type(alpha) * a[at(a_at + (k * rows + i if flipped else i * inner + k))]
            for j in range(columns):
                c[at(c_at + i * columns + j)] += scale * b[at(b_at + k * columns + j)]
