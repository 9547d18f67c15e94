"""Matrix products for kernels, on row-major blocks inside flat arrays of single or double precision.

Most fronts are so small that BLAS spends more time in repacking them than in multiplying. So processors with
AVX-512, whose masks handle ragged edges at no cost, use a tiled product that works in place. Others call SciPy's
BLAS by a named symbol: ``np.dot`` in numba cannot accumulate, and a ctypes pointer cannot be cached.
"""

from typing import Any

import numpy as np
from llvmlite import binding, ir
from numba import config, types
from numba.core import cgutils, codegen
from numba.extending import get_cython_function_address, intrinsic

from ...runtime.jit import inner_kernel

Array = np.ndarray
at = np.uint64

_ROUTINES = {32: "sgemm", 64: "dgemm"}
_TILE_ROWS = 6
_TILE_VECTORS = 4
_VECTOR_BYTES = 64
_CACHED_ROWS = 96
_CACHED_DEPTH = 128
_LOOPED_UP_TO = 24  # entries of A
_intrinsic: Any = intrinsic  # callers omit the first argument, which its annotations do not allow for

for _name in _ROUTINES.values():
    binding.add_symbol(f"aniso_spreg_{_name}", get_cython_function_address("scipy.linalg.cython_blas", _name))


def _address(context: Any, builder: Any, kind: Any, array: Any, offset: Any) -> Any:
    return builder.gep(context.make_array(kind)(context, builder, array).data, [offset])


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
            return builder.bitcast(_address(context, builder, kind, array, offset), cgutils.voidptr_t)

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


class _Vectors:
    """Writes LLVM instructions on vectors of one precision."""

    def __init__(self, builder: Any, element: Any, bits: int) -> None:
        self.builder = builder
        self.lanes = 8 * _VECTOR_BYTES // bits
        self.kind = ir.VectorType(element, self.lanes)
        self.zero = ir.Constant(self.kind, None)
        self._suffix = f"v{self.lanes}f{bits}"

    def repeated(self, value: Any) -> Any:
        empty = ir.Constant(ir.VectorType(value.type, self.lanes), None)
        first = self.builder.insert_element(empty, value, cgutils.int32_t(0))
        return self.builder.shuffle_vector(
            first, empty, ir.Constant(ir.VectorType(cgutils.int32_t, self.lanes), None)
        )

    def mask(self, count: Any) -> Any:
        """Select the first ``count`` lanes."""
        numbers = ir.Constant(ir.VectorType(cgutils.int32_t, self.lanes), list(range(self.lanes)))
        return self.builder.icmp_signed(
            "<", numbers, self.repeated(self.builder.trunc(count, cgutils.int32_t))
        )

    def load(self, address: Any, mask: Any) -> Any:
        pointer = self.builder.bitcast(address, self.kind.as_pointer())
        return self._call("masked.load", self.kind, [pointer, cgutils.int32_t(4), mask, self.zero], ".p0")

    def store(self, value: Any, address: Any, mask: Any) -> None:
        pointer = self.builder.bitcast(address, self.kind.as_pointer())
        self._call("masked.store", ir.VoidType(), [value, pointer, cgutils.int32_t(4), mask], ".p0")

    def multiply_add(self, first: Any, second: Any, total: Any) -> Any:
        return self._call("fmuladd", self.kind, [first, second, total], "")

    def _call(self, name: str, result: Any, arguments: list[Any], pointer_suffix: str) -> Any:
        if pointer_suffix and binding.llvm_version_info < (17,):  # pointers still had types
            pointer_suffix += self._suffix
        kind = ir.FunctionType(result, [argument.type for argument in arguments])
        symbol = f"llvm.{name}.{self._suffix}{pointer_suffix}"
        return self.builder.call(cgutils.get_or_insert_function(self.builder.module, kind, symbol), arguments)


@_intrinsic
def _tile(
    typing: Any, rows: Any, columns: Any, inner: Any, alpha: Any, a: Any, a_at: Any, a_down: Any, a_across: Any,
    b: Any, b_at: Any, keep: Any, c: Any, c_at: Any, stride: Any,
) -> Any:  # fmt: skip
    """Multiply out one tile of C in registers. ``stride`` is the length of the rows of B and C."""
    whole, real = types.int64, c.dtype
    signature = types.void(
        whole, whole, whole, real, a, whole, whole, whole, b, whole, types.boolean, c, whole, whole
    )

    def build(context: Any, builder: Any, _: Any, values: Any) -> None:
        m, n, k, scale, left, left_at, down, across, right, right_at, is_kept, out, out_at, length = values
        vectors, number = _Vectors(builder, scale.type, real.bitwidth), m.type
        left = _address(context, builder, a, left, left_at)
        right = _address(context, builder, b, right, right_at)
        out = _address(context, builder, c, out, out_at)
        # A short tile repeats its first row, which then gets the same values more than once.
        used = [
            builder.select(builder.icmp_signed("<", number(i), m), number(i), number(0))
            for i in range(_TILE_ROWS)
        ]

        def moved(address: Any, count: Any, step: Any) -> Any:
            return builder.gep(address, [builder.mul(count, step)])

        def product(count: int) -> None:
            offsets = [number(j * vectors.lanes) for j in range(count)]
            masks = [vectors.mask(number(vectors.lanes))] * (count - 1) + [
                vectors.mask(builder.sub(n, offsets[-1]))
            ]
            cells = [(i, j) for i in range(_TILE_ROWS) for j in range(count)]
            totals = {cell: cgutils.alloca_once_value(builder, vectors.zero) for cell in cells}
            with cgutils.for_range(builder, k) as loop:
                row, column = moved(right, loop.index, length), moved(left, loop.index, across)
                of_b = [vectors.load(builder.gep(row, [offsets[j]]), masks[j]) for j in range(count)]
                for i in range(_TILE_ROWS):
                    of_a = vectors.repeated(builder.load(moved(column, used[i], down)))
                    for j in range(count):
                        builder.store(
                            vectors.multiply_add(of_a, of_b[j], builder.load(totals[i, j])), totals[i, j]
                        )
            places = {(i, j): builder.gep(moved(out, used[i], length), [offsets[j]]) for i, j in cells}
            factor = vectors.repeated(scale)
            with builder.if_else(is_kept) as branches:
                for branch, adds in zip(branches, (True, False), strict=True):
                    with branch:
                        old = [
                            vectors.load(places[i, j], masks[j]) if adds else vectors.zero for i, j in cells
                        ]
                        for (i, j), value in zip(cells, old, strict=True):
                            new = vectors.multiply_add(factor, builder.load(totals[i, j]), value)
                            vectors.store(new, places[i, j], masks[j])

        needed = builder.sdiv(builder.add(n, number(vectors.lanes - 1)), number(vectors.lanes))
        for count in range(1, _TILE_VECTORS + 1):
            with builder.if_then(builder.icmp_signed("==", needed, number(count))):
                product(count)

    return signature, build


def tiled_gemm(
    rows: int, columns: int, inner: int, alpha: float, a: Array, a_at: int, flipped: bool, b: Array, b_at: int,
    keep: bool, c: Array, c_at: int,
) -> None:  # fmt: skip
    """Set C to ``alpha * A @ B``, plus C if ``keep``. A block is an array and an offset; A may be transposed."""
    down = 1 if flipped else inner
    across = rows if flipped else 1
    widest = _TILE_VECTORS * _VECTOR_BYTES // c.itemsize
    for top in range(0, rows, _CACHED_ROWS):
        bottom = top + _CACHED_ROWS if top + _CACHED_ROWS < rows else rows
        for k in range(0, inner, _CACHED_DEPTH):
            depth = _CACHED_DEPTH if k + _CACHED_DEPTH < inner else inner - k
            for j in range(0, columns, widest):
                width = widest if j + widest < columns else columns - j
                for i in range(top, bottom, _TILE_ROWS):
                    _tile(
                        bottom - i, width, depth, alpha, a, a_at + i * down + k * across, down, across,
                        b, b_at + k * columns + j, keep or k > 0, c, c_at + i * columns + j, columns,
                    )  # fmt: skip


def blas_gemm(
    rows: int, columns: int, inner: int, alpha: float, a: Array, a_at: int, flipped: bool, b: Array, b_at: int,
    keep: bool, c: Array, c_at: int,
) -> None:  # fmt: skip
    """Do the same by BLAS, or by a loop where calling BLAS would take longer than that."""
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


def _has_wide_vectors() -> bool:
    features = vars(config)["CPU_FEATURES"]
    return "+avx512f" in (codegen.get_host_cpu_features() if features is None else features)


gemm = inner_kernel(tiled_gemm if _has_wide_vectors() else blas_gemm)
