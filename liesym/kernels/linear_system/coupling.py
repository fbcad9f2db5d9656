"""One term of a linear system whose coefficients are the model's rates."""

from typing import NamedTuple


class Coupling(NamedTuple):
    """The derivative of y[to] holds weight * rates[rate] * y[source]."""

    to: int
    source: int
    rate: int
    weight: complex
