"""``likelihood``, and the object that it returns."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Mapping, Sequence
from numbers import Real
from typing import Literal

import numpy as np

from liesym.inference.errors import DataError, ImpossibleError, LimitError
from liesym.inference.fit import Bounds, Fit, fitted
from liesym.inference.formulas import Value
from liesym.inference.hidden import Hidden
from liesym.inference.occasions import Occasions, occasions_of
from liesym.inference.panel import Panel
from liesym.inference.process import Process
from liesym.inference.records import Roles, read_records
from liesym.inference.setting import Setting
from liesym.inference.table import Data, read_table
from liesym.inference.transitions import check_first_rows, split
from liesym.kernels.core.arrays import Array
from liesym.models.model import Model
from liesym.models.source import suggestion
from liesym.solution import Solution

Part = Callable[[Setting], Array]
"""From values to the jet of one term of the log-likelihood."""


class Likelihood:
    """The log-likelihood of some data, as a function of a model's parameters.

    ``ls.likelihood`` makes one.

    Attributes
    ----------
    parameters : tuple of str
        The model's parameters, without those that the data give as covariates.

    Examples
    --------
    >>> import liesym as ls
    >>> likelihood = ls.likelihood(ls.reactions("-> X; b"), {"t": [1, 2], "X": [0, 0]})
    >>> likelihood.parameters, round(likelihood(b=3), 9)
    (('b',), -6.0)
    """

    def __init__(
        self,
        process: Process,
        occasions: Occasions,
        roles: Roles,
        exact: Sequence[str],
        from_first: bool,
    ) -> None:
        self._process, self._occasions, self._records = process, occasions, occasions.records
        self._roles, self._exact, self._from_first = roles, exact, from_first
        self.parameters = tuple(x for x in process.parameters if x not in self._records.covariates)
        self._conditions: list[Part] = []
        if roles.state is not None:
            self._parts: list[Part] = [Panel(occasions, process, exact, from_first)]
            return
        self._parts = _parts_of(occasions, process, from_first)
        if from_first:
            check_first_rows(occasions, process)
            self._conditions = _parts_of(occasions.take(occasions.is_first), process, True)

    def __call__(self, values: Mapping[str, Value] | None = None, /, **named: Value) -> float:
        """The log-likelihood, to a relative error of 1e-8.

        Parameters
        ----------
        values : mapping, optional
            Numbers by the name of a parameter; a rate function also takes a callable or a SciPy
            spline. Other parameters keep the model's defaults.
        **named : float or callable
            The same, as keywords.

        Returns
        -------
        float
            The log-likelihood. If a row is impossible it is ``-inf``, and a warning names the row.

        Raises
        ------
        ValueError
            If a rate or a probability is not valid, or if the accuracy is out of reach.

        Examples
        --------
        >>> import liesym as ls
        >>> model = ls.reactions("-> X; b(t)")
        >>> likelihood = ls.likelihood(model, {"t": [1, 2], "X": [0, 0]})
        >>> round(likelihood({"b": lambda t: 3 * t}), 9)
        -6.0
        """
        return float(self._jets_or_warning(self._given(values, named), ())[0])

    def grad(
        self, values: Mapping[str, Value] | None = None, /, **named: Value
    ) -> tuple[float, dict[str, float]]:
        """The log-likelihood and its exact derivatives.

        Parameters
        ----------
        values : mapping, optional
            As for a call. The derivatives are in these parameters, or in all if none is given.
            Callables and whole numbers, such as an initial count, have none.
        **named : float or callable
            The same, as keywords.

        Returns
        -------
        value : float
            The log-likelihood.
        derivatives : dict of float
            By name. They are NaN if a row is impossible.

        Raises
        ------
        ValueError
            If a rate or a probability is not valid, or if the accuracy is out of reach.

        Examples
        --------
        >>> import liesym as ls
        >>> likelihood = ls.likelihood(ls.reactions("-> X; b"), {"t": [1, 2], "X": [3, 8]})
        >>> value, derivatives = likelihood.grad({"b": 2})
        >>> round(derivatives["b"], 9)
        2.0
        """
        given = self._given(values, named)
        whole = self._process.whole_numbers
        wrt = [x for x in given or self.parameters if x not in whole and not callable(given.get(x))]
        value, *slopes = self._jets_or_warning(given, tuple(wrt)).tolist()
        return value, dict(zip(wrt, slopes, strict=True))

    def fit(
        self,
        start: Mapping[str, Value],
        bounds: Bounds | None = None,
        *,
        fixed: Mapping[str, Value] | None = None,
    ) -> Fit:
        """Find the maximum of the likelihood that lies uphill from a start.

        Parameters
        ----------
        start : mapping
            The free parameters, and the numbers from which they start.
        bounds : mapping, optional
            A pair (lower, upper) by name, with None for no bound. Without one, a factor of a rate
            stays at 0 or more and a probability between 0 and 1, and the search steps back from
            any other value at which the model is not valid.
        fixed : mapping, optional
            Numbers or callables for other parameters, in place of the model's defaults.

        Returns
        -------
        Fit
            The estimates and their errors. If the search fails, ``converged`` is false, a warning
            is given, and the fit's ``notes`` say why.

        Raises
        ------
        ValueError
            If the likelihood cannot be found at the start. An impossible row is named.

        Examples
        --------
        >>> import liesym as ls
        >>> likelihood = ls.likelihood(ls.reactions("-> X; b"), {"t": [1, 2], "X": [3, 8]})
        >>> fit = likelihood.fit({"b": 1})
        >>> round(fit.values["b"], 6), round(fit.errors["b"], 4)
        (4.0, 1.4142)
        """
        return fitted(self, self._given(start, {}), bounds or {}, self._given(fixed, {}))

    def __repr__(self) -> str:
        return f"<Likelihood of {self._summary}, in {', '.join(self.parameters) or 'no parameter'}>"

    @property
    def _summary(self) -> str:
        rows, subjects = int(self._records.is_seen.sum()), len(self._records.first_rows)
        if self._roles.snapshots:
            return f"{rows:,} snapshot{'s' * (rows != 1)}"
        return f"{rows:,} row{'s' * (rows != 1)}" + f" of {subjects:,} subjects" * (subjects > 1)

    def _given(
        self, values: Mapping[str, Value] | None, named: dict[str, Value]
    ) -> dict[str, Value]:
        values = {} if values is None else values
        if not hasattr(values, "keys"):
            raise DataError(
                f"Give values by name; the parameters are {', '.join(self.parameters)}."
            )
        # A key may be a SymPy symbol or function.
        given = {str(getattr(key, "name", key)): x for key, x in dict(values).items()} | named
        for name, value in given.items():
            self._check_name(name)
            given[name] = value if callable(value) else _one_number(name, value)
        return given

    def _check_name(self, name: str) -> None:
        if name in self._records.covariates:
            raise DataError(f"{name} is a column of the data, so it takes no other value.")
        if name not in self.parameters:
            raise DataError(
                f"The model has no parameter {name!r}.{suggestion(name, self.parameters)} "
                f"Its parameters are: {', '.join(self.parameters) or 'none'}."
            )

    def _setting(self, given: Mapping[str, Value], wrt: tuple[str, ...] = ()) -> Setting:
        values = {x: given.get(x, self._process.defaults.get(x)) for x in self.parameters}
        if missing := [name for name, value in values.items() if value is None]:
            raise DataError(
                f"There is no value for {', '.join(missing)}. Give one, or write a default in the "
                "model, or add a column of that name."
            )
        return Setting(self._process, values, self._records, wrt)  # type: ignore[arg-type]

    @np.errstate(all="ignore")
    def _jets(self, given: Mapping[str, Value], wrt: tuple[str, ...]) -> Array:
        setting = self._setting(given, wrt)
        jets = np.sum([part(setting) for part in self._parts], axis=0)
        jets -= sum(part(setting) for part in self._conditions)
        if not np.isfinite(jets).all():
            what = ("value", *(f"derivative in {name}" for name in wrt))[np.isfinite(jets).argmin()]
            raise LimitError(f"The likelihood has no finite {what} at these values.")
        if abs(jets[1:]).max(initial=0) > 1e100:
            # A rate of zero has a floor, to carry its derivative. Only that made some row possible.
            self._jets(given, ())
            raise LimitError("The likelihood has an infinite derivative at these values.")
        return jets

    def _jets_or_warning(self, given: Mapping[str, Value], wrt: tuple[str, ...]) -> Array:
        try:
            return self._jets(given, wrt)
        except ImpossibleError as refusal:
            warnings.warn(f"The log-likelihood is -inf. {refusal}", stacklevel=3)
            return np.array([-np.inf] + [np.nan] * len(wrt))


def _one_number(name: str, value: object) -> float:
    try:
        number = np.nan if np.ndim(value) or isinstance(value, str) else float(value)  # type: ignore[arg-type]
    except (TypeError, ValueError):
        number = np.nan
    if not np.isfinite(number):
        raise DataError(f"{name} needs one finite number, and not {value!r:.60}.")
    return number


def _parts_of(occasions: Occasions, process: Process, from_first: bool) -> list[Part]:
    parts, chains = split(occasions, process, from_first)
    return [*parts, Hidden(chains)] if len(chains.occasions) else [*parts]


def likelihood(
    model: Model | Solution,
    data: Data,
    *,
    time: str | float = "t",
    by: str | None = None,
    snapshots: bool = False,
    t0: float | Literal["first"] = 0,
    state: str | None = None,
    exact: str | Sequence[str] = (),
) -> Likelihood:
    """The likelihood of counts or states under a model whose rates are linear in the counts.

    Whatever the data leave unseen is summed over, with no truncation for the user to choose.

    Parameters
    ----------
    model : Model or Solution
        It may have random starts, observations and timed events.
    data : data frame, mapping of columns, or path of a CSV file
        A column named after a species, a total or an observation holds counts, and a blank is not
        seen. A column named after a parameter is a covariate. It holds for that row's observation
        and until the subject's next row; that of the first row also holds before it.
    time : str or float, default "t"
        The column of times, or one time for all rows. Rows of one subject at one time are
        repeated visits.
    by : str, optional
        The column that tells independent subjects apart. Without it, the rows are one path.
    snapshots : bool, default False
        Whether each row is a population of its own, as a fixed cell or a culture is.
    t0 : float or "first", default 0
        When the model's initial state holds. With ``-np.inf`` the process has run for ever. With
        ``"first"`` the likelihood is conditional on each subject's first row.
    state : str, optional
        For panel data, the column that names the species which one individual is in.
    exact : str or sequence of str
        The states whose time of entry is known exactly, such as death.

    Returns
    -------
    Likelihood
        Call it for the log-likelihood, or use its ``grad`` and ``fit``.

    Raises
    ------
    ValueError
        If the data cannot be read or do not suit the model. The message names the row.
    UnsupportedError
        If the rates are not linear in the counts.

    Warns
    -----
    UserWarning
        If a column is not used, though its name is close to one in the model.

    Examples
    --------
    >>> import liesym as ls
    >>> model = ls.reactions('''
    ... -> N; 4
    ... N -> ; mu*N
    ... N ~ poisson(20)
    ... observe seen ~ binomial(N, p)
    ... ''')
    >>> likelihood = ls.likelihood(model, {"t": [0, 1, 2, 3], "seen": [9, 11, None, 7]})
    >>> round(likelihood({"mu": 0.2, "p": 0.5}), 6)
    -6.684498
    """
    from_first = isinstance(t0, str) and t0 == "first"
    if not from_first and not (isinstance(t0, Real) and float(t0) < np.inf):
        raise DataError(f't0= takes a time, -np.inf or "first", and not {t0!r}.')
    exact = (exact,) if isinstance(exact, str) else tuple(map(str, exact))
    if exact and state is None:
        raise DataError("exact= is for panel data. Name the column of states with state=.")
    process = Process(model, starts_early=not from_first and float(t0) < 0)
    roles = Roles(time, by, snapshots, state)
    table = read_table(data, [*roles.columns, *process.quantities, *process.parameters])
    records = read_records(table, process, roles, from_first)
    occasions = occasions_of(records, process, None if from_first else float(t0))
    if from_first and occasions.is_first.all():
        raise DataError(
            'With t0="first" each subject\'s first time is given, and no subject has a later one. '
            "Give t0= the time at which the model starts."
        )
    return Likelihood(process, occasions, roles, exact, from_first)
