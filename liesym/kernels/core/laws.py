"""The laws of random counts in starts, bursts, doses and observations, with numbers in them."""

from typing import NamedTuple

import numpy as np
from scipy import special

from liesym.kernels.core.arrays import Array
from liesym.kernels.core.draws import draw_binomial, draw_gamma, draw_poisson

LAW_ARGUMENTS = {
    "fixed": ("count",),
    "binomial": ("count", "probability"),
    "poisson": ("mean",),
    "geometric": ("mean",),
    "negative_binomial": ("mean", "size"),
}
LAW_DOMAINS = {
    "count": (lambda n: (n >= 0) & (n == np.floor(n)), "a whole number, 0 or more"),
    "probability": (lambda p: (p >= 0) & (p <= 1), "between 0 and 1"),
    "mean": (lambda mean: mean >= 0, "0 or more"),
    "size": (lambda size: size > 0, "positive"),
}


class Law(NamedTuple):
    """A law of Katz's family. Its arguments are arrays that broadcast together.

    The generating function at z = 1 + u is (1 + chance u)^size for the binomial law,
    exp(size u) for Poisson's, and (1 - chance u)^-size for the negative binomial.
    """

    family: str
    size: Array
    chance: Array

    @property
    def mean(self) -> Array:
        return self.size * self.chance

    @property
    def variance(self) -> Array:
        sign = {"binomial": -1, "poisson": 0, "negative_binomial": 1}[self.family]
        return self.mean * (1 + sign * self.chance)

    def summed(self, copies: Array) -> "Law":
        """The law of the sum of so many independent draws."""
        return self._replace(size=self.size * copies)

    def pmf(self, count: Array) -> Array:
        size, chance = self.size, self.chance
        if self.family == "poisson":
            return np.exp(special.xlogy(count, size) - size - special.gammaln(count + 1))
        if self.family == "binomial":
            others = np.maximum(size - count, 0)
            log = special.xlogy(count, chance) + special.xlog1py(others, -chance)
            ways = -np.log1p(size) - special.betaln(count + 1, others + 1)
            is_certain = (chance == 1) | (chance == 0) | (size == 0)
            return np.where(is_certain, count == self.mean, (count <= size) * np.exp(ways + log))
        log = special.xlogy(count, chance) - (size + count) * np.log1p(chance)
        ways = -np.log(size + count) - special.betaln(count + 1, size)
        return np.where(size == 0, count == 0, np.exp(ways + log))

    def beyond(self, count: Array) -> Array:
        """The chance of more than `count`, which is right even where it is tiny."""
        size, chance, least = self.size, self.chance, np.maximum(count, 0) + 1
        if self.family == "poisson":
            tail = special.gammainc(least, size)
        elif self.family == "binomial":
            tail = np.where(count < size, special.betainc(least, size - least + 1, chance), 0)
        else:
            tail = np.where(size > 0, special.betainc(least, size, chance / (1 + chance)), 0)
        return np.where(count < 0, 1.0, tail)

    def draw(self, rng: np.random.Generator, shape: tuple[int, ...]) -> Array:
        size, chance = np.broadcast_to(self.size, shape), np.broadcast_to(self.chance, shape)
        if self.family == "binomial":
            return draw_binomial(rng, size.astype(np.int64), chance)
        mean = size if self.family == "poisson" else chance * draw_gamma(rng, size)
        return draw_poisson(rng, mean)


def law_name(text: str) -> str:
    return text.partition("(")[0] if "(" in text[1:] and text[0] != "(" else "fixed"


def checked_law(text: str, arguments: list[Array]) -> Law:
    """The law that `text` spells, such as "poisson(c)" or "100", at these arguments."""
    name, values = law_name(text), [np.asarray(argument, float) for argument in arguments]
    for role, value in zip(LAW_ARGUMENTS[name], values, strict=True):
        holds, wanted = LAW_DOMAINS[role]
        if (faulty := ~(np.isfinite(value) & holds(value))).any():
            # Of all numbers that a model spells out, only an initial amount is unchecked so far.
            is_start = text.replace(".", "").isdigit()
            what = "model's own initial count" if is_start else f"{role} in {text}"
            raise ValueError(f"The {what} is {value[faulty].flat[0]:.9g}, but it must be {wanted}.")
    return katz_law(name, values)


def katz_law(name: str, values: list[Array]) -> Law:
    first, last, one = values[0], values[-1], np.ones(())
    if name == "negative_binomial":
        return Law(name, last, first / last)
    if name == "geometric":
        return Law("negative_binomial", one, first)
    family = "poisson" if name == "poisson" else "binomial"
    return Law(family, first, last if name == "binomial" else one)
