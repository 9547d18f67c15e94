"""SciPy's ``dgemm`` for kernels, on row-major blocks inside flat arrays.

``np.dot`` in numba cannot accumulate, and a ctypes pointer cannot be cached. A named symbol can.
"""

from typing import Any

from llvmlite import binding, ir
from numba import types
from numba.core import cgutils
from numba.extending import get_cython_function_address, intrinsic

_SYMBOL = "aniso_spreg_dgemm"
binding.add_symbol(_SYMBOL, get_cython_function_address("scipy.linalg.cython_blas", "dgemm"))


def _gemm(
    typing: Any, rows: Any, columns: Any, inner: Any, alpha: Any,
    a: Any, a_at: Any, a_flipped: Any, b: Any, b_at: Any, b_flipped: Any, beta: Any, c: Any, c_at: Any,
) -> Any:  # fmt: skip
    """Set ``C = alpha * A @ B + beta * C``. Each block is an array and an offset; flipped means transposed."""
    whole, real, flag = types.int64, types.float64, types.boolean
    signature = types.void(whole, whole, whole, real, a, whole, flag, b, whole, flag, real, c, whole)

    def build(context: Any, builder: Any, _: Any, values: Any) -> None:
        m, n, k, scale, left, left_at, left_flipped, right, right_at, right_flipped, keep, out, out_at = (
            values
        )

        def pointer(value: Any) -> Any:
            return builder.bitcast(cgutils.alloca_once_value(builder, value), cgutils.voidptr_t)

        def block(kind: Any, array: Any, offset: Any) -> Any:
            data = context.make_array(kind)(context, builder, array).data
            return builder.bitcast(builder.gep(data, [offset]), cgutils.voidptr_t)

        def letter(flipped: Any) -> Any:
            return pointer(builder.select(flipped, cgutils.int8_t(ord("T")), cgutils.int8_t(ord("N"))))

        # Column-major BLAS sees the transposes, so the operands swap. Sizes are stored in 64 bits, which
        # on a little-endian machine serves a BLAS of either integer width.
        arguments = [
            letter(right_flipped), letter(left_flipped), pointer(n), pointer(m), pointer(k), pointer(scale),
            block(b, right, right_at), pointer(builder.select(right_flipped, k, n)),
            block(a, left, left_at), pointer(builder.select(left_flipped, m, k)),
            pointer(keep), block(c, out, out_at), pointer(n),
        ]  # fmt: skip
        kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t] * len(arguments))
        builder.call(cgutils.get_or_insert_function(builder.module, kind, _SYMBOL), arguments)

    return signature, build


gemm: Any = intrinsic(_gemm)
