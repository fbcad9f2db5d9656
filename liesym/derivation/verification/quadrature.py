"""Antiderivatives as piecewise Chebyshev series, so that nested integrals stay cheap."""

import bisect
import itertools
from collections.abc import Callable, Sequence

import numpy as np
from numpy.polynomial import Chebyshev

from liesym.errors import UnsupportedError

_DEGREE = 16
_TOLERANCE = 1e-10
_MAX_PANELS = 2000


class Antiderivative:
    """The integral of a function from the first of ``edges``, up to the last."""

    def __init__(self, function: Callable[[float], complex], edges: Sequence[float]) -> None:
        self._starts: list[float] = []
        self._series: list[Chebyshev] = []
        # Integrals that hold this one ask for it at the same nodes again and again.
        self._values: dict[float, complex] = {}
        total: complex = 0.0
        length, height = edges[-1] - edges[0], 1e-3
        pending = list(itertools.pairwise(edges))[::-1]
        while pending:
            a, b = pending.pop()
            series = Chebyshev.interpolate(
                lambda xs: np.array([function(float(x)) for x in xs], complex), _DEGREE, [a, b]
            )
            sizes = np.abs(series.coef)
            if sizes[-3:].max() * (b - a) > _TOLERANCE * max(height, sizes.max()) * length / 10:
                pending += [((a + b) / 2, b), (a, (a + b) / 2)]
                if len(pending) + len(self._starts) > _MAX_PANELS:
                    raise UnsupportedError(
                        "verify cannot evaluate an integral in this solution accurately. "
                        "Verify the model with undefined rate functions instead."
                    )
                continue
            self._starts.append(a)
            self._series.append(series.integ(lbnd=a) + total)
            total = complex(self._series[-1](b))
            height = max(height, abs(total) / length)

    def __call__(self, x: float) -> complex:
        if x not in self._values:
            self._values[x] = complex(self._series[max(bisect.bisect(self._starts, x) - 1, 0)](x))
        return self._values[x]
