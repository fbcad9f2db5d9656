"""What every solver shares: its parameters, and turning arguments into a batch."""

import warnings
from collections.abc import Callable, Mapping
from inspect import Parameter, Signature
from keyword import iskeyword
from typing import Any, ClassVar, NoReturn, Protocol

import numpy as np
from numpy.typing import ArrayLike

from liesym.kernels.core.arrays import Array
from liesym.kernels.core.batch import Job, RateModel, Values
from liesym.kernels.core.validation import as_numbers, common_shape, unknown_name

ParameterValue = ArrayLike | Callable[..., ArrayLike]

# In a real model, an imaginary part below this fraction is rounding from a path around a pole.
ROUNDED_IMAGINARY = 1e-11


class NoSuchMethodError(AttributeError, ValueError):
    """A method that makes no sense for this model."""


class BaseSolver:
    """Holds parameter values, and never changes: safe to pickle and to share between threads."""

    species: tuple[str, ...] = ()
    parameters: tuple[str, ...] = ()
    basis: tuple[str, ...] = ()

    _defaults: ClassVar[Values] = {}
    _model: RateModel
    _why_not = "its states are not counts of individuals; use propagator or evolve"

    # The keyword for each parameter that can have one, such as lambda_ for lambda.
    _keywords: ClassVar[dict[str, str]] = {}
    __signature__: ClassVar[Signature | None] = None

    def __init_subclass__(cls) -> None:
        """Show the model's parameters and their defaults to help() and inspect.signature."""
        cls._keywords = {}
        for name in filter(str.isidentifier, cls.parameters):
            keyword = name
            while iskeyword(keyword) or keyword in ("breakpoints", *{*cls.parameters} - {name}):
                keyword += "_"
            cls._keywords[keyword] = name
        shown = {key: cls._defaults.get(x, Parameter.empty) for key, x in cls._keywords.items()}
        shown["breakpoints"] = ()
        mapping = "values"
        while mapping in shown:
            mapping += "_"
        own = [Parameter(key, Parameter.KEYWORD_ONLY, default=x) for key, x in shown.items()]
        signature = Signature([Parameter(mapping, Parameter.POSITIONAL_ONLY, default=None), *own])
        cls.__signature__ = signature if cls.__init__ is BaseSolver.__init__ else None

    def __init__(
        self,
        values: Mapping[str, ParameterValue] | None = None,
        /,
        *,
        breakpoints: ArrayLike = (),
        **named: ParameterValue,
    ) -> None:
        """Take parameters by name, over the defaults; `breakpoints` are times where rates jump."""
        if values is not None and not hasattr(values, "keys"):
            raise ValueError(f"Give parameters by name; the model has {list(self.parameters)}.")
        # A key may be a SymPy symbol or function.
        pairs = () if values is None else values.items()
        given = {str(getattr(key, "name", key)): value for key, value in pairs}
        named = {self._keywords.get(key, key): value for key, value in named.items()}
        given = {**self._defaults, **given, **named}
        for name in given:
            if name not in self.parameters:
                raise unknown_name("parameter", name, self.parameters)
        if len(given) < len(self.parameters):
            missing = [name for name in self.parameters if name not in given]
            raise ValueError(
                f"Missing a value for the parameters {missing}: "
                f"write Solver({{{missing[0]!r}: ...}})."
            )
        self._values: Values = {name: self._checked(name, given[name]) for name in self.parameters}
        self._breakpoints = np.empty(0)
        if not isinstance(breakpoints, tuple) or breakpoints:
            self._breakpoints = np.unique(as_numbers(breakpoints, "breakpoints"))

    def _checked(self, name: str, value: ParameterValue) -> ParameterValue:
        is_function = self._model.functions is not None and name in self._model.functions.names
        if is_function and hasattr(value, "iloc"):
            warnings.warn(
                f"{name!r} is a table, so each of its values is taken as a constant rate of its "
                f"own. For one rate that follows the table, pass {name}=lambda t: table.asof(t) "
                "or a SciPy spline. For many constants, pass table.to_numpy().",
                stacklevel=4,
            )
        if not callable(value):
            what = f"Parameter {name!r}" + ", unless it is a callable," * is_function
            return as_numbers(value, what, self._model.dtype is complex)
        if not is_function:
            raise ValueError(
                f"Parameter {name!r} is a constant, so it takes a number. "
                f"To pass a function, write {name}(t) in the model."
            )
        return value

    def __getattr__(self, name: str) -> NoReturn:
        counts = ("pmf", "logpmf", "pgf", "mean", "covariance", "loglik", "loglik_grad", "sample")
        is_known = name in (*counts, "evolve", "propagator", "coefficients")
        reason = f": {self._why_not}." if is_known else "."
        raise NoSuchMethodError(f"This solver has no {name}{reason}")

    def __repr__(self) -> str:
        return f"{type(self).__name__}({self._values})"

    def _job(self, t: Any, t0: Any, per_path: bool = False) -> tuple[Job, tuple[int, ...]]:
        """The flat batch, and its shape. `per_path` adds a last axis to the parameters."""
        t, t0, values = as_numbers(t, "t"), as_numbers(t0, "t0"), self._values
        arrays = {
            name: value[..., None] if per_path else value
            for name, value in values.items()
            if isinstance(value, np.ndarray)
        }
        if arrays or t.ndim or t0.ndim:
            shape = common_shape(**{**arrays, "t": t, "t0": t0})
            t, t0 = np.broadcast_to(t, shape).ravel(), np.broadcast_to(t0, shape).ravel()
            values = values | {k: np.broadcast_to(x, shape).ravel() for k, x in arrays.items()}
        else:
            shape, t, t0 = (), np.array([t]), np.array([t0])
        if self._model.is_markov and np.count_nonzero(t < t0):
            row = np.argmax(t < t0)
            raise ValueError(
                f"t = {t[row]} is before t0 = {t0[row]}, and a Markov model runs only forwards."
            )
        job = Job(self._model, values, t0, t, self._breakpoints, np.zeros(len(t)))
        return job.prepared(), shape


class CoefficientMethod(Protocol):
    def evaluate(self, job: Job) -> Array: ...


class Factored:
    """Gives a solver the coefficients of its product of exponentials."""

    _coefficients: CoefficientMethod
    _job: Callable[..., tuple[Job, tuple[int, ...]]]
    basis: tuple[str, ...]

    @np.errstate(all="ignore")
    def coefficients(self, t: ArrayLike, t0: ArrayLike = 0) -> Array:
        """The g_i of U(t, t0) = exp(g_1 X_1) ... exp(g_m X_m), where `basis` names the X_i.

        Parameters
        ----------
        t : array_like
            The end. It broadcasts with t0 and with any arrays of parameters.
        t0 : array_like, optional
            The start.

        Returns
        -------
        ndarray
            The shape of the times, and then one axis for the factors.

        Raises
        ------
        ValueError
            If the model has no finite algebra, or a coefficient overflows or has a pole at t.

        Examples
        --------
        >>> import liesym as ls
        >>> solver = ls.solve(ls.reactions("X -> ; 2*t*X")).compile()()
        >>> solver.coefficients([1, 3]).round(9).tolist()
        [[1.0], [9.0]]
        """
        job, shape = self._job(t, t0)
        if not len(job.t):
            return np.empty((*shape, len(self.basis)))
        result = finite_result(self._coefficients.evaluate(job), "A coefficient")
        if job.model.dtype is float and (abs(result.imag) <= ROUNDED_IMAGINARY * abs(result)).all():
            result = result.real
        return result.reshape(*shape, result.shape[-1])


def finite_result(result: Array, what: str) -> Array:
    if not (np.isfinite(result.sum()) or np.isfinite(result).all()):
        raise ValueError(f"{what} overflows floating point; ask for a shorter interval.")
    return result
