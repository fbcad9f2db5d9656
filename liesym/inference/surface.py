"""The log-likelihood as a function of the free parameters, and its shape near a point."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.linalg import null_space
from scipy.optimize import nnls

from liesym.kernels.core.arrays import Array

# Differences of the gradient over this share of a standard error leave an error near 1e-8 in a
# Hessian with a unit diagonal. So an eigenvalue below FLAT cannot be told from zero.
_DIFFERENCE_STEP = 1e-3
FLAT = 1e-7
# A constraint that is nearer than this share of a standard error is touched.
_TOUCHING = 1e-5


class Point(NamedTuple):
    x: Array
    value: float
    gradient: Array


class Wall(NamedTuple):
    """The model is valid only where normal @ x <= level, or that is one of the bounds."""

    normal: Array
    level: float
    refusal: ValueError | None = None


@dataclass
class Surface:
    """``evaluate`` gives a value and a gradient, and raises ValueError where there are none."""

    evaluate: Callable[[Array], tuple[float, Array]]
    lower: Array
    upper: Array
    typical: Array
    """A size for each parameter, for when neither its value nor its curvature gives one."""
    walls: list[Wall] = field(default_factory=list)
    refused: tuple[Array, ValueError] | None = None
    """The last place at which the model was not valid, and the reason."""
    runaway: Array | None = None
    """Which parameters were on their way to 0 or infinity, if the search gave up for that."""

    def at(self, x: Array) -> Point | None:
        """None outside the bounds, and where the model is not valid."""
        if not ((self.lower <= x) & (x <= self.upper)).all():
            return None
        try:
            return Point(x, *self.evaluate(x))
        except ValueError as refusal:
            self.refused = x, refusal
            return None

    def clipped(self, x: Array) -> Array:
        return np.clip(x, self.lower, self.upper)

    def size(self, x: Array) -> Array:
        return np.maximum(abs(x), self.typical)

    def constraints(self) -> list[Wall]:
        axes = np.eye(len(self.lower))
        bounds = [*map(Wall, axes, self.upper), *map(Wall, -axes, -self.lower)]
        return [wall for wall in bounds if np.isfinite(wall.level)] + self.walls

    def information(self, point: Point, order: int = 2) -> Array:
        """Minus the Hessian, by differences of the exact gradient that have this order."""
        size, columns = self.size(point.x), np.zeros((len(point.x), len(point.x)))
        for index in np.flatnonzero(self.lower < self.upper).tolist():
            step = 1e-5 * (abs(point.x[index]) or size[index])
            # The right step depends on the curvature, which the first step finds.
            for _ in range(4):
                columns[index] = self._difference(point, index, step, order)
                spread = (abs(columns[index, index]) + 1e-300) ** -0.5
                wanted = _DIFFERENCE_STEP * min(spread, size[index] / 10)
                if wanted / 1000 <= step <= 10 * wanted:
                    break
                step = wanted
        return -(columns + columns.T) / 2

    def _difference(self, point: Point, index: int, step: float, order: int) -> Array:
        def change(steps: int) -> Array | None:
            x = point.x.copy()
            x[index] += steps * step
            moved = self.at(x)
            return moved and (moved.gradient - point.gradient) / (x[index] - point.x[index])

        ahead = change(1)
        behind = change(-1) if order == 2 or ahead is None else None
        if ahead is not None and behind is not None:
            return (ahead + behind) / 2
        near, side = (behind, -1) if ahead is None else (ahead, 1)
        if near is None:
            return np.zeros(len(point.x))
        far = change(2 * side) if order == 2 else None
        return near if far is None else 2 * near - far


@dataclass(frozen=True)
class Quadratic:
    """The second-order model at a point, in the directions that the constraints leave open."""

    surface: Surface
    point: Point
    information: Array

    @cached_property
    def scale(self) -> Array:
        """The standard error that each parameter would have if the others were known."""
        spread = (abs(np.diag(self.information)) + 1e-300) ** -0.5
        reach = 1 / (abs(self.point.gradient) + 1e-300)
        size = self.surface.size(self.point.x)
        return np.where(
            spread < 1e3 * size, spread, np.minimum(1e3 * size, np.maximum(reach, size))
        )

    def touches(self, wall: Wall) -> bool:
        unit = np.minimum(self.scale, self.surface.size(self.point.x))
        return bool(wall.level - wall.normal @ self.point.x <= _TOUCHING * abs(wall.normal) @ unit)

    @cached_property
    def binding(self) -> list[Wall]:
        """The constraints that the gradient presses against: those with a Lagrange multiplier."""
        touched = list(filter(self.touches, self.surface.constraints()))
        if not touched:
            return []
        normals = self._normals(touched)
        pressures = nnls(normals.T, self.point.gradient * self.scale)[0]
        is_fixed = self.surface.lower == self.surface.upper
        return [
            wall
            for wall, pressure in zip(touched, pressures, strict=True)
            if pressure > 0 or not wall.normal[~is_fixed].any()
        ]

    def _normals(self, walls: list[Wall]) -> Array:
        normals = np.array([wall.normal * self.scale for wall in walls])
        return normals / np.linalg.norm(normals, axis=1, keepdims=True)

    @cached_property
    def axes(self) -> tuple[Array, Array]:
        """The principal curvatures, lowest first, and their directions in units of ``scale``."""
        free = null_space(self._normals(self.binding)) if self.binding else np.eye(len(self.scale))
        scaled = self.information * np.outer(self.scale, self.scale)
        curvatures, turns = np.linalg.eigh(free.T @ scaled @ free)
        return curvatures, free @ turns

    @cached_property
    def newton_step(self) -> Array:
        curvatures, directions = self.axes
        slopes = (self.point.gradient * self.scale) @ directions
        # Along a ridge, only a slope that is clearly more than rounding counts.
        stiffness = np.where(curvatures > FLAT, curvatures, np.maximum(abs(curvatures), 1e-3))
        return self.scale * (directions @ (slopes / stiffness))

    @property
    def gain(self) -> float:
        """How much higher the maximum is expected to be."""
        return float(self.newton_step @ self.point.gradient / 2)
