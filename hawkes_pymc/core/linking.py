"""This module lets compiled code call a likelihood by name, without taking a copy of it.

Numba links a callee into its caller, and optimises the whole again. PyTensor puts five layers
around an Op, so a likelihood would be compiled six times over, and again for each model.
"""

from functools import cache
from typing import Any

from llvmlite import binding
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from hawkes_pymc.core.jit import module_named, salt_of

_ARGUMENTS = (types.float64[::1], types.float64[:, ::1])


@cache
def published(module: str) -> tuple[str, Any]:
    """Give a symbol for this module's `value_and_gradient`, and the type that it returns.

    Cached code that calls the symbol may be loaded only after this.
    """
    function, symbol = module_named(module).value_and_gradient, f"hawkes_pymc_{salt_of(module)}"
    # This compiles it. An argument that is left to its default takes no place in the call.
    found = function.overloads[tuple(function.get_call_template(_ARGUMENTS, {})[2])]
    binding.add_symbol(symbol, found.library.get_pointer_to_function(found.fndesc.llvm_func_name))
    return symbol, found.signature.return_type


def by_symbol(module: str) -> Any:
    """Give a stand-in for that function in compiled code. It takes contiguous arrays."""
    symbol, result = published(module)

    def generate(context: Any, builder: Any, _: Any, values: Any) -> Any:
        kind = context.call_conv.get_function_type(result, _ARGUMENTS)
        callee = cgutils.get_or_insert_function(builder.module, kind, symbol)
        status, found = context.call_conv.call_function(builder, callee, result, _ARGUMENTS, values)
        with cgutils.if_unlikely(builder, status.is_error):
            context.call_conv.return_status_propagate(builder, status)
        return found

    @intrinsic
    def call(_: Any, parameters: Any, timeline: Any) -> Any:
        return result(parameters, timeline), generate

    return call
