"""Whether a user's function treats each of an array's times by itself.

One that reduces over them, as `np.all([t > 20, t < 20.1])` does, can be right at every time outside
a short window, so a few spot checks do not expose it. The function is therefore run once on a
stand-in for an array, which allows elementwise operations and nothing else.
"""

import inspect
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial
from types import CodeType, FunctionType

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin

from liesym.kernels.core.arrays import Array

# NumPy's functions that act elementwise without being ufuncs.
ELEMENTWISE_FUNCTIONS = frozenset(
    [
        "where",
        "clip",
        "interp",
        "polyval",
        "round",
        "sinc",
        "real",
        "imag",
        "ones_like",
        "zeros_like",
    ]
)
LIBRARIES = ("scipy.", "numpy.polynomial")
# A library returns a plain array, so a reduction over that shows only as a name in the code.
REDUCTION_NAMES = frozenset(["all", "any", "prod", "min", "max", "amin", "amax", "reduce"])


class _Elements(NDArrayOperatorsMixin):
    """An array that raises TypeError at any use that could mix its elements."""

    __bool__ = None

    def __init__(self, values: Array, allows_libraries: bool) -> None:
        self.values, self.allows_libraries = values, allows_libraries

    def __array_ufunc__(
        self, ufunc: np.ufunc, method: str, *inputs: object, **named: object
    ) -> object:
        named.pop("out", None)
        return self._apply(ufunc, method == "__call__" and not ufunc.signature, inputs, named)

    def __array_function__(
        self, function: Callable, _: object, inputs: tuple, named: dict
    ) -> object:
        if function in (np.shape, np.ndim, np.size):
            return function(self.values)
        return self._apply(function, function.__name__ in ELEMENTWISE_FUNCTIONS, inputs, named)

    def __array__(self, dtype: type | None = None, copy: bool | None = None) -> Array:
        frame = inspect.currentframe()
        caller = frame.f_back.f_globals if frame and frame.f_back else {}
        # A generated solver has a module of any name, and treats each of its times by itself.
        is_library = "BaseSolver" in caller or caller.get("__name__", "").startswith(LIBRARIES)
        if not (self.allows_libraries and is_library):
            raise TypeError
        return np.array(self.values, dtype)

    def _apply(self, function: Callable, is_allowed: bool, inputs: tuple, named: dict) -> object:
        if not is_allowed:
            raise TypeError
        plain = [x.values if isinstance(x, _Elements) else x for x in inputs]
        return _Elements(function(*plain, **named), self.allows_libraries)


def is_elementwise(function: Callable, times: Array) -> bool:
    """True if the function is seen to keep these times apart, and False if that is in doubt."""
    if isinstance(function, np.vectorize):
        return True
    with suppress(Exception):
        function(_Elements(times.copy(), not REDUCTION_NAMES & set(_names_used(function))))
        return True
    return False


def _names_used(function: object, depth: int = 3) -> Iterator[str]:
    """The names in a function's code, and in that of the plain functions which it calls."""
    if isinstance(function, CodeType):
        yield from function.co_names
        inner = [part for part in function.co_consts if isinstance(part, CodeType)]
        yield from (name for part in inner for name in _names_used(part))
    elif isinstance(function, FunctionType):
        yield from (names := list(_names_used(function.__code__)))
        helpers = [function.__globals__.get(name) for name in names]
        with suppress(ValueError):  # A closure's cell may be empty.
            helpers += [cell.cell_contents for cell in function.__closure__ or ()]
        for helper in helpers if depth else ():
            if isinstance(helper, FunctionType) and helper.__module__ == function.__module__:
                yield from _names_used(helper, depth - 1)
    elif depth and not isinstance(function, np.vectorize):
        method = getattr(function, "__func__", type(function).__call__)
        yield from _names_used(
            function.func if isinstance(function, partial) else method, depth - 1
        )
