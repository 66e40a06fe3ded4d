"""Blackman and Vigna's xoshiro256++ in eight lanes, feeding Marsaglia and Tsang's ziggurat of 1,024 layers.

The ziggurat is a rejection method, so its normals are exact. Each 64-bit word gives the layer from its lowest 10 bits
and the abscissa from its highest 52, which do not overlap. Only IEEE operations in a fixed order are used, even for
logarithms, so every CPU draws the same bits. A ninth lane serves the 0.4% of draws that need more than one word.
"""

import math
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.cpython.unsafe.numbers import trailing_zeros
from numba.extending import intrinsic
from numpy.typing import NDArray

from betafield.arrays import Floats
from betafield.compiled import kernel

#: Rows 0 to 3 are the lanes' states, row 4 holds their latest words, and row 5 starts with the ninth lane's state.
State = NDArray[np.uint64]
LANES, LAYERS, BATCH = 8, 1024, 512
# Where the tail starts, exp(-x^2 / 2) there, and the area of each layer; solved in 50 digits to close at the top.
TAIL, TAIL_HEIGHT, AREA = 4.038849846109504, 0.0002869639270833275, 0.001226324646353088


@kernel
def _log(value: float) -> float:
    """The natural logarithm by the series of 2 atanh; a maths library's last bit depends on the CPU."""
    fraction, exponent = math.frexp(value)
    if fraction < 0.7071067811865476:
        fraction, exponent = 2 * fraction, exponent - 1
    ratio = (fraction - 1) / (fraction + 1)
    series = 0.0
    for odd in range(21, 0, -2):
        series = series * (ratio * ratio) + 2 / odd
    return ratio * series + exponent * 0.6931471805599453


def _layers() -> tuple[Floats, Floats]:
    """Layer i is ``edges[i]`` wide, and lies between ``heights[i]`` and ``heights[i + 1]``."""
    log = getattr(_log, "py_func", _log)
    edges, heights = [AREA / TAIL_HEIGHT, TAIL], [0.0, TAIL_HEIGHT]
    while len(edges) < LAYERS:
        heights.append(heights[-1] + AREA / edges[-1])
        edges.append(math.sqrt(-2 * log(heights[-1])))
    return np.array([*edges, 0.0]), np.array([*heights, 1.0])


EDGES, HEIGHTS = _layers()
_WORD, _REAL, _INDEX = ir.IntType(64), ir.DoubleType(), ir.IntType(32)


def _addresses(context: Any, builder: Any, signature: Any, arrays: Any) -> list[Any]:
    return [context.make_array(signature.args[at])(context, builder, array).data for at, array in enumerate(arrays)]


def _vector_at(builder: Any, data: Any, offset: Any, element: Any, width: int) -> Any:
    return builder.bitcast(builder.gep(data, [offset]), ir.VectorType(element, width).as_pointer())


def _emit_xoshiro(builder: Any, places: list[Any], width: int) -> Any:
    """One step of ``width`` generators, whose four state vectors are at ``places``."""
    words = ir.VectorType(_WORD, width)

    def rotate(value: Any, bits: int) -> Any:
        return builder.or_(builder.shl(value, words([bits] * width)), builder.lshr(value, words([64 - bits] * width)))

    s0, s1, s2, s3 = (builder.load(place, align=8) for place in places)
    result = builder.add(rotate(builder.add(s0, s3), 23), s0)
    s2, s3 = builder.xor(s2, s0), builder.xor(s3, s1)
    shifted = builder.shl(s1, words([17] * width))
    stepped = builder.xor(s0, s3), builder.xor(s1, s2), builder.xor(s2, shifted), rotate(s3, 45)
    for place, value in zip(places, stepped, strict=True):
        builder.store(value, place, align=8)
    return result


@intrinsic
def _spare_word(_: Any, state: Any) -> Any:
    """The next word of the ninth lane."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        (data,) = _addresses(context, builder, signature, arguments)
        places = [_vector_at(builder, data, _WORD(5 * LANES + row), _WORD, 1) for row in range(4)]
        return builder.extract_element(_emit_xoshiro(builder, places, 1), _INDEX(0))

    return types.uint64(state), emit


@intrinsic
def _write_words(_: Any, state: Any, out: Any, start: Any, stop: Any) -> Any:
    """Overwrite ``out[start:stop]`` with raw words, lane by lane. The states stay in registers meanwhile."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        state, out = _addresses(context, builder, signature, arguments[:2])
        rows = [_vector_at(builder, state, _WORD(row * LANES), _WORD, LANES) for row in range(4)]
        held = [cgutils.alloca_once_value(builder, builder.load(row, align=8)) for row in rows]
        with cgutils.for_range_slice(builder, arguments[2], arguments[3], _WORD(LANES)) as (at, _):
            builder.store(_emit_xoshiro(builder, held, LANES), _vector_at(builder, out, at, _WORD, LANES), align=8)
        for row, place in zip(rows, held, strict=True):
            builder.store(builder.load(place), row, align=8)

    return types.none(state, out, types.int64, types.int64), emit


@intrinsic
def _propose(_: Any, state: Any, edges: Any, out: Any, at: Any) -> Any:
    """Turn the words at ``out[at:]`` into candidates, and return a bit for each that is not surely under the curve.

    This is vector code in LLVM's portable form, because its vectoriser will not turn table look-ups into vectors.
    """

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        state, edges, out = _addresses(context, builder, signature, arguments[:3])
        words, reals = ir.VectorType(_WORD, LANES), ir.VectorType(_REAL, LANES)
        word = builder.load(_vector_at(builder, out, arguments[3], _WORD, LANES), align=8)
        first = builder.bitcast(builder.gep(out, [arguments[3]]), _WORD.as_pointer())
        outer = inner = reals(ir.Undefined)
        for lane in range(LANES):
            # Reading a word again is cheaper than taking it out of its register; "atomic" keeps the load.
            own = builder.load_atomic(builder.gep(first, [_WORD(lane)]), "monotonic", 8)
            pair = builder.load(_vector_at(builder, edges, builder.and_(own, _WORD(LAYERS - 1)), _REAL, 2), align=8)
            outer = builder.insert_element(outer, builder.extract_element(pair, _INDEX(0)), _INDEX(lane))
            inner = builder.insert_element(inner, builder.extract_element(pair, _INDEX(1)), _INDEX(lane))
        builder.store(word, _vector_at(builder, state, _WORD(4 * LANES), _WORD, LANES), align=8)
        two_to_four = builder.or_(builder.lshr(word, words([12] * LANES)), words([1 << 62] * LANES))
        x = builder.fmul(builder.fsub(builder.bitcast(two_to_four, reals), reals([3.0] * LANES)), outer)
        builder.store(x, _vector_at(builder, out, arguments[3], _REAL, LANES), align=8)
        size = builder.bitcast(builder.and_(builder.bitcast(x, words), words([(1 << 63) - 1] * LANES)), reals)
        return builder.zext(builder.bitcast(builder.fcmp_ordered(">=", size, inner), ir.IntType(LANES)), _WORD)

    return types.int64(state, edges, out, types.int64), emit


@kernel(inline="always")
def _uniform(state: State) -> float:
    """Strictly between 0 and 1."""
    return (np.int64(_spare_word(state) >> np.uint64(12)) + 0.5) * 2.0**-52  # type: ignore


@kernel(_nrt=False)
def _settle(state: State, word: np.uint64) -> float:
    """The whole ziggurat for one draw that starts with ``word``."""
    while True:
        layer = np.int64(word & np.uint64(LAYERS - 1))
        x = (np.int64(word >> np.uint64(12)) * 2.0**-51 - 1.0) * EDGES[layer]
        if abs(x) < EDGES[layer + 1]:
            return x
        while layer == 0:
            beyond = -_log(_uniform(state)) / TAIL
            if -2 * _log(_uniform(state)) > beyond * beyond:
                return math.copysign(TAIL + beyond, x)
        # The curve is exp(d) times the layer's floor here, and 1 + d <= exp(d) <= 1 + d + d^2 spares most logarithms.
        rise = _uniform(state) * (HEIGHTS[layer + 1] / HEIGHTS[layer] - 1)
        d = (EDGES[layer] - x) * (EDGES[layer] + x) / 2
        if rise < d + d * d and (rise < d or _log(1 + rise) < d):
            return x
        word = _spare_word(state)  # type: ignore


@kernel(_nrt=False)
def fill_normals(state: State, out: Floats) -> None:
    """Overwrite the contiguous vector ``out``. Other kernels may call this with a stream's ``state``."""
    whole = out.size - out.size % LANES
    for at in range(0, whole, LANES):
        if at % BATCH == 0:
            _write_words(state, out, at, min(at + BATCH, whole))  # type: ignore
        doubtful = _propose(state, EDGES, out, at)  # type: ignore
        while doubtful:
            lane = trailing_zeros(doubtful)
            out[at + lane] = _settle(state, state[4, lane])
            doubtful &= doubtful - 1
    for at in range(whole, out.size):
        out[at] = _settle(state, _spare_word(state))  # type: ignore


@kernel(_nrt=False)
def fill_uniforms(state: State, out: Floats) -> None:
    """Overwrite the vector ``out`` with numbers strictly between 0 and 1."""
    for at in range(out.size):
        out[at] = _uniform(state)
