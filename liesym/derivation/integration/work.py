"""A bound on the work of the rules that is the same on every machine and in every run."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from functools import lru_cache, wraps
from typing import Any, TypeVar, cast

_Function = TypeVar("_Function", bound=Callable[..., Any])


class OutOfWork(Exception):
    """The budget is spent. No rule catches this, so no rule's result depends on the budget."""


class GivenUp(Exception):
    """The ceiling is reached. Unlike ``OutOfWork``, this ends the whole search."""


@dataclass
class Budget:
    """Units of about 0.1 ms. Its memory is its own, so that earlier work cannot stretch it."""

    left: int
    memory: dict[tuple, Any] = field(default_factory=dict)

    @contextmanager
    def charged(self) -> Iterator[None]:
        """Within this, the rules raise ``OutOfWork`` once nothing is left."""
        token = _active.set(self)
        try:
            yield
        finally:
            _active.reset(token)


_active: ContextVar[Budget | None] = ContextVar("budget", default=None)
_ceiling: ContextVar[Budget | None] = ContextVar("ceiling", default=None)


@contextmanager
def at_most(units: int) -> Iterator[None]:
    """A budget that also counts the work of the rules that set budgets of their own."""
    token = _ceiling.set(Budget(units))
    try:
        with Budget(units).charged():
            yield
    finally:
        _ceiling.reset(token)


def spend(units: int) -> None:
    """Charge the budget, if there is one."""
    for budget, failure in ((_ceiling.get(), GivenUp), (_active.get(), OutOfWork)):
        if budget is not None:
            budget.left -= units
            if budget.left < 0:
                raise failure


def remembered(function: _Function) -> _Function:
    """Cache a function that spends: with the budget if there is one, and otherwise for all."""
    shared = lru_cache(maxsize=4096)(function)

    @wraps(function)
    def lookup(*arguments: Any) -> Any:
        if (budget := _active.get()) is None:
            return shared(*arguments)
        key = (function, *arguments)
        if key not in budget.memory:
            budget.memory[key] = function(*arguments)
        return budget.memory[key]

    return cast(_Function, lookup)
