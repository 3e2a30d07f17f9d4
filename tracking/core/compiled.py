"""Inner loops, compiled by Numba when they are first called, and cached on disk."""

import hashlib
import inspect
from collections.abc import Callable
from functools import cached_property, update_wrapper
from typing import Any, TypeVar, cast

F = TypeVar("F", bound=Callable[..., Any])


def compiled(function: F) -> F:
    """Compile a function of arrays and numbers. It may call others like it. Indices are not checked."""
    return cast(F, _Compiled(function))


class _Compiled:
    """Puts off the import of Numba, which the commands that track nothing need not wait for."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self._function = function
        update_wrapper(self, function)

    def __call__(self, *arguments: Any) -> Any:
        return self._dispatcher(*arguments)

    @property
    def _numba_type_(self) -> Any:
        """How Numba sees this function when another one calls it."""
        return self._dispatcher._numba_type_

    @cached_property
    def _dispatcher(self) -> Any:
        import numba

        # Numba notices a change only in the function's own file. The cache's name covers the functions that it calls.
        self._function.__qualname__ += "_" + self._digest[:8]
        try:
            return numba.njit(self._function, cache=True, error_model="numpy")
        except RuntimeError:  # no folder for the cache can be written
            return numba.njit(self._function, error_model="numpy")

    @cached_property
    def _digest(self) -> str:
        code = self._function.__code__
        used = [self._function.__globals__.get(name) for name in code.co_names]
        parts = [
            each._digest if isinstance(each, _Compiled) else repr(each)
            for each in used
            if isinstance(each, _Compiled) or not (callable(each) or inspect.ismodule(each))
        ]
        return hashlib.sha256(repr([code.co_code, code.co_names, code.co_consts, parts]).encode()).hexdigest()
