"""Numba counts a reference for each slice and each call, which can cost more than the work."""

from typing import Any

from numba import types
from numba.extending import intrinsic


@intrinsic
def borrowed(_: Any, kind: Any) -> Any:
    """Give a tuple of arrays that hold no references. The caller must keep their owners alive."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        found = arguments[0]
        for i, own in enumerate(kind):
            assert isinstance(own, types.Array)
            array = context.make_array(own)(context, builder, builder.extract_value(found, i))
            array.meminfo = array.meminfo.type(None)
            found = builder.insert_value(found, array._getvalue(), i)
        return found

    return kind(kind), build
