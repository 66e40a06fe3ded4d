"""How a kernel is compiled: once for each way in from Python, however many kernels lie behind it.

Numba optimises every function and turns it into machine code, and then does both again within each of its callers.
Here a kernel that another one calls is only a *part*: LLVM code, with no wrapper and no machine code of its own.
The kernel that Python calls is the *whole*, which takes in its parts and is what the cache keeps. No kernel may
call itself.
"""

import gc
import operator
from collections import Counter
from functools import cache, cached_property
from typing import Any

from llvmlite import binding as llvm
from numba.core import ir, types
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler, Flags
from numba.core.compiler_machinery import register_pass
from numba.core.lowering import Lower
from numba.core.registry import CPUDispatcher
from numba.core.typed_passes import NativeLowering
from numba.core.utils import OPERATORS_TO_BUILTINS

_WRAPPER = "wrapper"  # Numba's name for the module that unpacks Python's arguments
_OPERATORS = {*OPERATORS_TO_BUILTINS, operator.getitem}
_YOUNG_OBJECTS = 100_000  # between collections of garbage; at Python's 700 they take a tenth of a compilation


class _Lower(Lower):
    """Keeps arguments as values. From the stack, each use of one field would load all the arrays of its record."""

    def pre_lower(self) -> None:
        super().pre_lower()
        self._arguments: dict[str, int] = {}  # the names that only ever stand for one argument, and its place
        self._values: dict[int, Any] = {}
        if self.context.enable_nrt:  # references are counted through the stack
            return
        assignments = [each for _, block in sorted(self.blocks.items()) for each in block.find_insts(ir.Assign)]
        counts = Counter(each.target.name for each in assignments)
        for each in assignments:
            name, source, kind = each.target.name, each.value, self.typeof(each.target.name)
            if counts[name] > 1 or not isinstance(kind, (types.Array, types.BaseNamedTuple)):
                continue
            if isinstance(source, ir.Arg):
                self._arguments[name] = source.index
            elif isinstance(source, ir.Var) and source.name in self._arguments and self.typeof(source.name) == kind:
                self._arguments[name] = self._arguments[source.name]

    def storevar(self, value: Any, name: str, argidx: int | None = None) -> None:
        if name in self._arguments:
            self._values.setdefault(self._arguments[name], value)
        else:
            super().storevar(value, name, argidx)

    def loadvar(self, name: str) -> Any:
        return self._values[self._arguments[name]] if name in self._arguments else super().loadvar(name)

    def delvar(self, name: str) -> None:
        if self.context.enable_nrt:  # else there is nothing to release
            super().delvar(name)


@register_pass(mutates_CFG=True, analysis_only=False)
class _Lowering(NativeLowering):
    _name = "betafield_lowering"
    lowering_class = _Lower


class _Whole(JITCodeLibrary):
    def add_ir_module(self, ir_module: Any) -> None:
        if ir_module.name == _WRAPPER:  # it is long and runs once a call, so optimising it would not pay
            for function in ir_module.functions:
                if not function.is_declaration and function.name.startswith("_ZN7cpython"):
                    function.attributes.add("noinline")
                    function.attributes.add("optnone")
        super().add_ir_module(ir_module)

    def _optimize_functions(self, ll_module: Any) -> None:
        """Only tidy each function. The whole is optimised in full once its parts are in."""
        ll_module.data_layout = self._codegen._data_layout
        for function in ll_module.functions:
            if ll_module.name != _WRAPPER and not function.is_declaration:
                builder = llvm.create_pass_builder(self._codegen._tm, llvm.create_pipeline_tuning_options(1))
                passes = builder.getFunctionPassManager()
                passes.add_refprune_pass()
                passes.run(function, builder)


class _Part(_Whole):
    def _optimize_final_module(self) -> None:
        """Left to the whole."""

    def _finalize_final_module(self) -> None:
        self._finalized = True


class _Flags(Flags):
    """Options that compare at once. Numba looks up every index and operator under them, and its own all hash alike."""

    @cached_property
    def _key(self) -> str:
        return self.get_mangle_string()

    def __hash__(self) -> int:
        return hash(self._key)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, _Flags) and self._key == other._key


class _Typing:
    """Numba's typing context, but it remembers what an operator gives instead of trying all its meanings each time."""

    def __init__(self, context: Any) -> None:
        self._context = context

    def __getattr__(self, name: str) -> Any:
        return getattr(self._context, name)

    def resolve_function_type(self, function: Any, args: Any, kws: Any) -> Any:
        # Only operators are looked up again when they are lowered, and so are sure to get their caller's options.
        if isinstance(function, types.Function) and function.typing_key in _OPERATORS and not kws:
            return _operator_signature(self._context, function, tuple(args))
        return self._context.resolve_function_type(function, args, kws)


@cache
def _operator_signature(context: Any, function: Any, args: tuple[Any, ...]) -> Any:
    return context.resolve_function_type(function, args, {})


@cache
def _helpers(fastmath: frozenset[str]) -> dict[Any, Any]:
    """Numba's own compiled helpers, such as a power. In one store, they would round as their first caller does."""
    return {}


class _Compiler(Compiler):
    def compile_extra(self, func: Any) -> Any:
        self.state.flags, self.state.typingctx = _Flags(self.state.flags), _Typing(self.state.typingctx)
        self.state.targetctx.cached_internal_func = _helpers(frozenset(self.state.flags.fastmath.flags))
        return super().compile_extra(func)

    def define_pipelines(self) -> Any:
        (pipeline,) = super().define_pipelines()
        pipeline.passes = [(_Lowering if step is NativeLowering else step, text) for step, text in pipeline.passes]
        pipeline.finalize()
        return [pipeline]


class _WholeCompiler(_Compiler):
    def compile_extra(self, func: Any) -> Any:
        self.state.library = _Whole(self.state.targetctx.codegen(), func.__qualname__)
        self.state.library.enable_object_caching()
        usual = gc.get_threshold()
        gc.set_threshold(usual[0] and max(usual[0], _YOUNG_OBJECTS))  # zero means no collections at all
        try:
            return super().compile_extra(func)
        finally:
            gc.set_threshold(*usual)


class _PartCompiler(_Compiler):
    def compile_extra(self, func: Any) -> Any:
        part = self.state.library = _Part(self.state.targetctx.codegen(), func.__qualname__)
        self.state.flags.no_compile = True
        result = super().compile_extra(func)
        # Callers look a function up by its entry point. A part has none, and so stands for itself.
        self.state.targetctx.insert_user_function(part, result.fndesc, [part])
        return result._replace(entry_point=part)


class _Parts(CPUDispatcher):
    def add_overload(self, cres: Any) -> None:
        self.overloads[tuple(cres.signature.args)] = cres


class Kernel(CPUDispatcher):
    """A compiled function: a whole to Python, and a part to other kernels."""

    def __init__(self, py_func: Any, locals: Any, targetoptions: dict[str, Any]) -> None:
        options = targetoptions | {"no_cfunc_wrapper": True}
        self._parts = _Parts(py_func, locals, options | {"no_cpython_wrapper": True}, _PartCompiler)
        super().__init__(py_func, locals, options, _WholeCompiler)

    def get_call_template(self, args: Any, kws: Any) -> Any:
        """Numba asks this for the types of a call from another kernel. A constant gets no version of its own."""
        return self._parts.get_call_template(tuple(map(types.unliteral, args)), kws)

    def get_overload(self, sig: Any) -> Any:
        """Numba asks this for the code of a call from another kernel."""
        return self._parts.get_overload(sig)
