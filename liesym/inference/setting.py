"""The model at some values of its parameters. Every call on its solver is here."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import sympy as sp

from liesym.inference.errors import DataError
from liesym.inference.formulas import Value, jets_of
from liesym.inference.process import Process, Solver, names_in
from liesym.inference.records import Records
from liesym.kernels.core.arrays import Array
from liesym.kernels.core.jets import LOG_ZERO
from liesym.kernels.core.laws import LAW_DOMAINS
from liesym.models.laws import ARGUMENTS, CountLaw

Rows = Array | Mapping[str, Array]
"""The rows of the data that give the covariates, which may differ from name to name."""


@dataclass(frozen=True)
class Setting:
    """Jets hold a value, and then its derivative in each name of ``wrt``."""

    process: Process
    values: Mapping[str, Value]
    records: Records
    wrt: tuple[str, ...] = ()

    @property
    def covariates(self) -> Mapping[str, Array]:
        return self.records.covariates

    @property
    def jets(self) -> int:
        return 1 + len(self.wrt)

    @property
    def is_autonomous(self) -> bool:
        dynamic = (x for name, x in self.values.items() if name in self.process.dynamic_names)
        return self.process.is_autonomous and not any(map(callable, dynamic))

    def values_at(self, rows: Rows, needed: Collection[str]) -> dict[str, Value]:
        """A covariate is one number if it does not vary in these rows, or is not needed."""
        values = dict(self.values)
        for name, column in self.covariates.items():
            own = column[rows[name] if isinstance(rows, Mapping) else rows]
            varies = name in needed and (own != own.flat[0]).any()
            values[name] = own if varies else float(own.flat[0])
        return values

    def formula(self, formula: sp.Expr, rows: Array, t: Array) -> Array:
        """Jets [jet, row]."""
        values = {**self.values, **{name: x[rows] for name, x in self.covariates.items()}}
        return jets_of(formula, self.process.time, t, values, self.wrt)

    def arguments(self, law: CountLaw, rows: Array, t: Array) -> list[Array]:
        """Jets of the arguments of a law, which are refused outside their domain."""
        found = [self.formula(argument, rows, t) for argument in law.arguments]
        for role, jets in zip(ARGUMENTS[law.name], found, strict=True):
            holds, wanted = LAW_DOMAINS[role]
            if (faulty := ~(np.isfinite(jets[0]) & holds(jets[0]))).any():
                value, row = jets[0, faulty][0], rows[faulty][0]
                used = sorted(names_in([law]).intersection(self.covariates))
                cells = ", ".join(f"{name} = {self.covariates[name][row]:.9g}" for name in used)
                where = f" In {self.records.place(row)}, {cells}." if used else ""
                raise DataError(
                    f"The {role} in {law} is {value:.9g}, but it must be {wanted}.{where}"
                )
        return found

    def capacities(self, rows: Array) -> Array:
        """The number of places [row, vacancy] behind each rate such as k*(N - X)."""
        vacancies, t = self.process.population.vacancies, np.zeros(len(rows))
        found = [self.formula(vacancy.capacity, rows, t)[0] for vacancy in vacancies]
        return np.round(np.reshape(found, (len(vacancies), len(rows))).T)

    def _solver(self, rows: Rows, names: set[str]) -> tuple[Solver, tuple[str, ...], list[int]]:
        """The solver, those of ``wrt`` that are among the names, and their layers in a jet."""
        wrt = tuple(name for name in self.wrt if name in names)
        solver = self.process.solver_class(self.values_at(rows, names))
        return solver, wrt, [0, *(1 + self.wrt.index(name) for name in wrt)]

    def log_probabilities(
        self,
        rows: Rows,
        t0: Array,
        t: Array,
        initial: Mapping[str, Array] | None,
        state: Mapping[str, Array],
    ) -> Array:
        """Jets of log P(state at t), from these counts or else from the model's start."""
        process = self.process
        names = process.dynamic_names.union(*(process.observation_names[x] for x in state))
        solver, wrt, layers = self._solver(rows, names if initial else names | process.start_names)
        found = solver._log_probabilities(state, t, initial, t0, wrt)
        is_impossible = found[0] == -np.inf
        jets = np.zeros((self.jets, *found.shape[1:]))
        jets[layers] = np.where(is_impossible, 0, found)
        jets[0, is_impossible] = LOG_ZERO
        return jets

    def flow(self, rows: Array, t0: Array, t: Array, species: Sequence[int], logs: Array) -> Array:
        """Jets [jet, species and then 1, row, point] of log psi and phi, at z = exp(logs).

        So the generating function at t, from the counts n, is exp(flow @ [*n, 1]). The other
        species are summed out.
        """
        population, own = self.process.population, list(species)
        solver, wrt, layers = self._solver(rows, self.process.dynamic_names)
        u = np.zeros((population.size, *logs.shape[1:]), complex)
        u[own] = np.expm1(logs)
        u, phi = solver._flow(u, t, t0, wrt)
        psi = 1 + u[0]
        # A zero of psi is harmless, once it is moved by less than its rounding error.
        psi[psi == 0] = 1e-20
        found = np.concatenate([np.log(psi)[None], u[1:] / psi])
        jets = np.zeros((self.jets, len(own) + 1, *logs.shape[1:]), complex)
        jets[layers] = np.concatenate([found[:, own], phi[:, None]], axis=1)
        for index, places in enumerate(self.capacities(rows).T):
            vacant = found[:, len(population.species) + index]
            weights = np.take(population.vacancies[index].weights, own)
            jets[layers, :-1] -= vacant[:, None] * weights[:, None, None]
            jets[layers, -1] += vacant * places[:, None]
        return jets

    def moments(
        self, rows: Array, t0: Array, t: Array, species: Sequence[int], initial: Array
    ) -> tuple[Array, Array]:
        """The mean and the covariance of these species, from the counts initial[..., species]."""
        solver, own = self._solver(rows, self.process.dynamic_names)[0], list(species)
        arguments = t, self.named(species, initial), t0
        return solver.mean(*arguments)[..., own], solver.covariance(*arguments)[..., own, :][
            ..., own
        ]

    def has_room(self, rows: Array, species: Sequence[int], states: Array) -> Array:
        """Whether states[row or 1, state, species] leave no negative number of free places."""
        result = np.ones(states.shape[:2], bool)
        for index, places in enumerate(self.capacities(rows).T):
            weights = np.take(self.process.population.vacancies[index].weights, species)
            result = result & (states @ weights <= places[:, None])
        return result

    def named(self, species: Sequence[int], states: Array) -> dict[str, Array]:
        """The counts by name, from an array whose last axis runs over these species."""
        return {self.process.species[index]: states[..., k] for k, index in enumerate(species)}
