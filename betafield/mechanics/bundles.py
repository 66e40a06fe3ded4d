"""Named tuples of arrays that kernels take by one address.

Numba would pass every word of every array in every call, which is over a hundred for a section or a solver's state.
Writing and optimising that code took longer than all the arithmetic. Here the words lie in memory, and are read where
needed.
"""

import functools
import hashlib
import operator
from typing import Any, TypeVar, cast

import numba
import numpy as np
from llvmlite import ir
from numba import extending
from numba.core import cgutils, types
from numba.core.typing.templates import AttributeTemplate

Record = TypeVar("Record", bound=tuple[Any, ...])

_WORD = ir.IntType(64)
# What a bundle holds of each array, in this order.
_OF_ARRAY = "data", "nitems", "itemsize", "shape", "strides"


def bundled(record: Record) -> Record:
    """What stands for ``record``, to kernels and to Python. It shares the arrays that are contiguous.

    In a kernel, no index into them may be negative.
    """
    return cast(Record, _Bundle(record))


class _Table(types.Array):
    """An array in a bundle. NO INDEX MAY BE NEGATIVE, which leaves a tenth of the code to reach an element."""

    def __init__(self, dtype: Any, ndim: int) -> None:
        super().__init__(dtype, ndim, "C", name=f"table({dtype}, {ndim}d)")

    def copy(self, *args: Any, **changes: Any) -> Any:
        view = super().copy(*args, **changes)
        return _Table(view.dtype, view.ndim) if view.layout == "C" else view


class _Bundled(types.Type):
    """The type of a bundle: for each name, the word at which that part starts, and its type."""

    def __init__(self, title: str, parts: dict[str, tuple[int, Any]]) -> None:
        self.parts = parts
        spelt = str([(name, start, str(kind)) for name, (start, kind) in parts.items()])
        super().__init__(f"{title}_{hashlib.sha256(spelt.encode()).hexdigest()[:12]}")


@functools.cache
def _table_type(dtype: np.dtype, ndim: int) -> _Table:
    return _Table(numba.from_dtype(dtype), ndim)


@functools.cache
def _bundle_type(kind: Any, parts: tuple[tuple[int, Any], ...]) -> _Bundled:
    return _Bundled(kind.__name__, dict(zip(kind._fields, parts, strict=True)))


class _Bundle:
    """A named tuple as words in memory. It may hold arrays, records, numbers, None and other named tuples."""

    def __init__(self, whole: Any) -> None:
        self._arrays: list[np.ndarray] = []  # which must outlive their addresses
        words: list[int] = []
        self._numba_type_ = self._write(whole, words)
        self._words = np.array(words, np.int64)
        self._whole, self.address = whole, self._words.ctypes.data

    def __getattr__(self, name: str) -> Any:
        return getattr(self._whole, name)

    def __reduce__(self) -> tuple[Any, ...]:
        return _Bundle, (self._whole,)  # a copy has other addresses

    def _write(self, part: Any, words: list[int]) -> Any:
        """Add the words of a part, and return its type."""
        if isinstance(part, np.ndarray):
            self._arrays.append(part := np.ascontiguousarray(part))
            words += part.ctypes.data, part.size, part.itemsize, *part.shape, *part.strides
            return _table_type(part.dtype, part.ndim)
        if isinstance(part, np.void):
            self._arrays.append(array := np.asarray(part.base))
            assert array.size == 1, "a record's address is taken to be that of its array"
            words.append(array.ctypes.data)
            return _table_type(array.dtype, 1).dtype
        if isinstance(part, tuple):
            start = len(words)
            return _bundle_type(type(part), tuple((len(words) - start, self._write(each, words)) for each in part))
        if isinstance(part, float | np.floating):
            words.append(np.float64(part).view(np.int64).item())
            return types.float64
        words.append(0 if part is None else int(part))
        return types.none if part is None else types.int64


extending.register_model(_Table)(extending.models.ArrayModel)


@extending.register_model(_Bundled)
class _Address(extending.models.PrimitiveModel):
    def __init__(self, manager: Any, kind: _Bundled) -> None:
        super().__init__(manager, kind, _WORD.as_pointer())


@extending.unbox(_Bundled)
def _unbox(_kind: _Bundled, bundle: Any, call: Any) -> Any:
    address = call.pyapi.object_getattr_string(bundle, "address")
    words = call.builder.bitcast(call.pyapi.long_as_voidptr(address), _WORD.as_pointer())
    call.pyapi.decref(address)
    return extending.NativeValue(words)


@extending.infer_getattr
class _PartTypes(AttributeTemplate):
    key = _Bundled

    def generic_resolve(self, kind: _Bundled, name: str) -> Any:  # type: ignore[override]
        return kind.parts[name][1] if name in kind.parts else None


@extending.lower_getattr_generic(_Bundled)
def _read_part(context: Any, builder: Any, bundled: _Bundled, words: Any, name: str) -> Any:
    at, kind = bundled.parts[name]

    def read(form: Any) -> Any:
        """The next value. No kernel writes these words, so LLVM may keep them in registers."""
        nonlocal at
        if isinstance(form, ir.ArrayType):
            return cgutils.pack_array(builder, [read(form.element) for _ in range(form.count)])
        value = builder.load(builder.bitcast(builder.gep(words, [_WORD(at)]), form.as_pointer()))
        value.set_metadata("invariant.load", builder.module.add_metadata([]))
        at += 1
        return value

    if isinstance(kind, _Bundled):
        return builder.gep(words, [_WORD(at)])
    if not isinstance(kind, _Table):
        return read(context.get_value_type(kind))
    model, table = context.data_model_manager[kind], context.get_constant_null(kind)
    for field in _OF_ARRAY:
        table = model.set(builder, table, read(context.get_value_type(model.get_type(field))), field)
    return table


@extending.lower_builtin(operator.getitem, _Table, types.Integer)
@extending.lower_builtin(operator.getitem, _Table, types.UniTuple)
def _get_element(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    if (place := _element(context, builder, signature, values)) is None:
        return _as_for_any_array(operator.getitem, context, signature)(builder, values)
    return context.unpack_value(builder, signature.return_type, place)


@extending.lower_builtin(operator.setitem, _Table, types.Integer, types.Any)
@extending.lower_builtin(operator.setitem, _Table, types.UniTuple, types.Any)
def _set_element(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    if (place := _element(context, builder, signature, values)) is None:
        return _as_for_any_array(operator.setitem, context, signature)(builder, values)
    kind = signature.args[0].dtype
    context.pack_value(builder, kind, context.cast(builder, values[2], signature.args[2], kind), place)
    return context.get_dummy_value()


def _element(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    """The address of the element that whole numbers name; None if they name a row, or if bounds are to be checked."""
    (kind, index_kind), (table, index) = signature.args[:2], values[:2]
    indices = cgutils.unpack_tuple(builder, index) if isinstance(index_kind, types.UniTuple) else [index]
    if len(indices) < kind.ndim or indices[0].type != _WORD or context.enable_boundscheck:
        return None
    model, offset = context.data_model_manager[kind], indices[0]
    for axis in range(1, kind.ndim):
        length = builder.extract_value(table, [model.get_field_position("shape"), axis])
        offset = builder.add(builder.mul(offset, length), indices[axis])
    return builder.gep(model.get(builder, table, "data"), [offset], inbounds=True)


def _as_for_any_array(operation: Any, context: Any, signature: Any) -> Any:
    table, *others = signature.args
    return context.get_function(operation, signature.return_type(types.Array(table.dtype, table.ndim, "C"), *others))
