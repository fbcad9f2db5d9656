"""A maximum-likelihood fit: its estimates, their errors, and what stands in the way of either."""

import warnings
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from liesym.inference.diagnosis import diagnosis
from liesym.inference.errors import DataError, LimitError
from liesym.inference.formulas import Value
from liesym.inference.maximise import maximise
from liesym.inference.process import Solver
from liesym.inference.profile import HigherPointError, profile_end
from liesym.inference.summary import as_html, as_text
from liesym.inference.surface import Point, Quadratic, Surface
from liesym.kernels.core.arrays import Array
from liesym.progress import progress

if TYPE_CHECKING:
    from liesym.inference.likelihood import Likelihood

Bounds = Mapping[str, tuple[float | None, float | None]]
# Any step from 0 shows which sign is valid, and a small one keeps clear of other limits.
_SIGN_PROBE = 1e-9


class _Objective:
    """The log-likelihood and its gradient in the free parameters."""

    def __init__(self, likelihood: "Likelihood", names: list[str], fixed: dict[str, Value]) -> None:
        self.likelihood, self.names, self.fixed = likelihood, tuple(names), fixed

    def values(self, x: Array) -> dict[str, Value]:
        return self.fixed | dict(zip(self.names, x.tolist(), strict=True))

    def __call__(self, x: Array) -> tuple[float, Array]:
        jets = self.likelihood._jets(self.values(x), self.names)
        return float(jets[0]), jets[1:]

    def reporting(self, show: Callable[[str], None]) -> Callable[[Array], tuple[float, Array]]:
        calls, best = 0, -np.inf

        def evaluate(x: Array) -> tuple[float, Array]:
            nonlocal calls, best
            value, gradient = self(x)
            calls, best = calls + 1, max(best, value)
            show(f"log-likelihood {best:.4f} after {calls} evaluations")
            return value, gradient

        return evaluate


class Fit:
    """The result of ``Likelihood.fit``. It displays itself as a table.

    Attributes
    ----------
    values : dict of float
        The estimates of the free parameters.
    errors : dict of float
        Their standard errors, from the observed information. An error is NaN where it would
        mislead: on a bound, for a parameter that the data do not determine, or away from a maximum.
    loglik, aic : float
        The log-likelihood, and twice the number of free parameters less twice the log-likelihood.
    converged : bool
        Whether the gradient and the curvature show the point to be a maximum.
    notes : list of str
        Sentences that say why a fit failed, or why an error is missing.

    Examples
    --------
    >>> import liesym as ls
    >>> model = ls.reactions("-> X; b")
    >>> ls.likelihood(model, {"X": [3, 8, 4]}, time=1, snapshots=True).fit({"b": 1})
    Fit to 3 snapshots: log-likelihood -6.4328, AIC 14.87
    <BLANKLINE>
    parameter  estimate  standard error
    b                 5           1.291
    """

    def __init__(self, objective: _Objective, top: Quadratic, converged: bool) -> None:
        errors, self.notes = diagnosis(top, objective.names, converged)
        top.surface.evaluate = self._objective = objective
        self._top, self.converged, self.loglik = top, converged, top.point.value
        self.values = dict(zip(objective.names, top.point.x.tolist(), strict=True))
        self.errors = dict(zip(objective.names, errors.tolist(), strict=True))
        self.aic = 2 * len(self.values) - 2 * self.loglik

    @property
    def solver(self) -> Solver:
        """The model's solver at the estimates.

        A covariate takes its default in the model, or else its mean over the rows.
        """
        likelihood = self._objective.likelihood
        process, covariates = likelihood._process, likelihood._records.covariates
        typical = {name: process.defaults.get(name, x.mean()) for name, x in covariates.items()}
        return process.solver_class(typical | self._objective.values(self._top.point.x))

    def interval(self, name: str, level: float = 0.95) -> tuple[float, float]:
        """The profile-likelihood interval of one parameter.

        It holds the values at which the likelihood, maximised over the other free parameters, is
        within half the chi-squared quantile of its maximum.

        Parameters
        ----------
        name : str
            A free parameter.
        level : float, default 0.95
            The confidence level, between 0 and 1.

        Returns
        -------
        tuple of float
            The two ends. Where the likelihood never falls that far, an end is the bound or the
            edge of the valid values, or is infinite.

        Raises
        ------
        ValueError
            If the fit did not converge, or if the profile finds a higher point than the fit.

        Examples
        --------
        >>> import liesym as ls
        >>> model = ls.reactions("-> X; b")
        >>> fit = ls.likelihood(model, {"X": [3, 8, 4]}, time=1, snapshots=True).fit({"b": 1})
        >>> [round(end, 4) for end in fit.interval("b")]
        [2.8773, 7.974]
        """
        names, name = list(self.values), str(name)
        if name not in names:
            raise DataError(f"{name} was not fitted. The free parameters are {', '.join(names)}.")
        if not 0 < level < 1:
            raise DataError(f"level= must lie between 0 and 1, as 0.95 does, and it is {level}.")
        if not self.converged:
            raise DataError(f"An interval needs a maximum. {self.notes[0]}")
        with progress(f"profiling {name}") as show:
            surface = replace(self._top.surface, evaluate=self._objective.reporting(show))
            top, index = replace(self._top, surface=surface), names.index(name)
            try:
                low, high = (profile_end(top, index, x, level, self.errors[name]) for x in (-1, 1))
            except HigherPointError as higher:
                start = {x: float(f"{y:.6g}") for x, y in zip(names, higher.point.x, strict=True)}
                raise LimitError(
                    f"The fit is only a local maximum: the log-likelihood is "
                    f"{higher.point.value:.4f} at {start}. Fit again from there."
                ) from None
        return low, high

    def __repr__(self) -> str:
        return as_text(self._heading(), self.values, self.errors, {}, self.notes)

    def _repr_html_(self) -> str:
        return as_html(self._heading(), self.values, self.errors, self.notes)

    def _heading(self) -> str:
        kind, data = "Fit" if self.converged else "Failed fit", self._objective.likelihood._summary
        return f"{kind} to {data}: log-likelihood {self.loglik:.4f}, AIC {self.aic:.2f}"


def fitted(
    likelihood: "Likelihood", start: dict[str, Value], bounds: Bounds, fixed: dict[str, Value]
) -> Fit:
    """Callables in ``start`` are held, like the values in ``fixed``."""
    free = {name: float(value) for name, value in start.items() if not callable(value)}
    if not free:
        raise DataError(f"Give starts for some of: {', '.join(likelihood.parameters)}.")
    for name in free:
        if name in fixed:
            raise DataError(f"{name} is both free and fixed. Give it only once.")
        if name in likelihood._process.whole_numbers:
            raise DataError(
                f"{name} is a whole number, so it cannot be fitted by its gradient. Compare fits "
                "at several fixed values, or draw the count from a Poisson law and fit its mean."
            )
    objective = _Objective(likelihood, list(free), start | fixed)
    x, (lower, upper) = np.array(list(free.values())), _limits(objective, free, bounds)
    with progress("fitting") as show, np.errstate(all="ignore"):
        surface = Surface(
            objective.reporting(show), lower, upper, np.where(x == 0, 1, abs(x) / 100)
        )
        fit = Fit(objective, *maximise(surface, Point(x, *surface.evaluate(x))))
    if not fit.converged:
        warnings.warn(fit.notes[0], stacklevel=3)
    return fit


def _limits(objective: _Objective, free: dict[str, float], bounds: Bounds) -> Array:
    if not isinstance(bounds, Mapping):
        raise DataError('Give bounds by name, as in bounds={"p": (0, 1)}.')
    given, limits = {str(name): pair for name, pair in bounds.items()}, []
    if unused := sorted(given.keys() - free.keys()):
        raise DataError(f"bounds= names {unused[0]}, which has no start and so is not fitted.")
    for name, start in free.items():
        try:
            low, high = (np.nan if x is None else float(x) for x in given.get(name, (None, None)))
        except (TypeError, ValueError):
            raise DataError(f"The bounds of {name} must be a pair, as (0, None) is.") from None
        lowest, highest = objective.likelihood._process.natural_bounds(name, start)
        if start == lowest and _must_be_negative(objective, free, name):
            lowest, highest = -np.inf, 0
        if start < low or start > high:
            raise DataError(f"{name} starts at {start:g}, outside its bounds {given[name]}.")
        limits.append((np.fmax(low, lowest), np.fmin(high, highest)))
    return np.transpose(limits)


def _must_be_negative(objective: _Objective, free: dict[str, float], name: str) -> bool:
    """A start at 0 does not show the sign of a factor, whose other factors may be negative."""

    def value_at(x: float) -> float | None:
        try:
            return objective.likelihood._jets(objective.fixed | free | {name: x}, ())[0]
        except ValueError:
            return None

    return value_at(_SIGN_PROBE) is None and value_at(-_SIGN_PROBE) is not None
