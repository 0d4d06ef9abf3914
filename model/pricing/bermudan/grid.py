"""Bermudans on a grid, for one or two Gaussian factors, with no steps between exercise dates.

Values are multiplied by today's discount factor of their date. Under the forward measure of the next date,

    X(T) | X(t)  ~  N( D (X + Y(t) B),  Y(T) - D Y(t) D ),     D = diag(exp(-lambda (T - t)))
    hold(X)      =  exp(-B.X - B.Y(t).B/2) E[ max(exercise, hold)(X(T)) | X ]

Each date has a grid of its own in z, which is X whitened and turned so that z1 follows the swap's value.
A pass backward gives the price. A pass forward carries the price of each node, and gives all its derivatives.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from model.pricing.bermudan.exercise import Exercises, Slopes, Solution
from model.pricing.bermudan.quadrature import Smoothing, interpolation, positive_shares
from model.pricing.calibrated import CalibratedModel
from model.simulation.paths import step_between
from model.support.arrays import Floats

_HALF_WIDTH = 6.5
_ACROSS = np.linspace(-5, 5, 11)
_SPACING = 0.6
"""Of the rows, in deviations of the noise of the step before or after, whichever is less."""

_LEAST_NOISE, _MOST_NOISE = 0.03, 0.4
"""In deviations of z1. The first bounds the number of rows, and the second their spacing."""


class Terms(NamedTuple):
    """All through which the dynamics enter the price. Step k leads to date k, and step 0 starts today."""

    loadings: Floats  # v as [date, flow, factor]
    convexities: Floats  # v.Y.v/2
    covariances: Floats  # Y on each date
    bonds: Floats  # B of each step
    bond_convexities: Floats  # B.Y.B/2
    decays: Floats  # the diagonal of D
    drifts: Floats  # D Y B
    noises: Floats  # Y(T) - D Y D

    @staticmethod
    def of(model: CalibratedModel, exercises: Exercises) -> "Terms":
        parameters, times = model.parameters, model.curves.years(exercises.swap.expiries)
        lengths, v = np.diff(times, prepend=0.0), exercises.loadings(model)
        y = np.array([parameters.covariance(time) for time in times])
        before = np.concatenate([0 * y[:1], y[:-1]])
        b, decays = parameters.bond_loadings(lengths), np.exp(-np.outer(lengths, parameters.of("lambda")))
        pulled = np.einsum("kij,kj->ki", before, b)
        noises = y - decays[:, :, None] * before * decays[:, None, :]
        return Terms(
            v, (v @ y * v).sum(2) / 2, y, b, (b * pulled).sum(1) / 2, decays, decays * pulled, noises
        )


def _axes(covariance: Floats, gradient: Floats) -> tuple[Floats, Floats]:
    """The matrices that give X from z, and z from X. With one factor, or two that are one, z2 is idle."""
    sizes, directions = np.linalg.eigh(covariance)
    is_kept = sizes > 1e-12 * sizes[-1]
    to_x, to_z = np.zeros((len(sizes), 2)), np.zeros((2, len(sizes)))
    to_x[:, : is_kept.sum()] = directions[:, is_kept] * np.sqrt(sizes[is_kept])
    to_z[: is_kept.sum()] = (directions[:, is_kept] / np.sqrt(sizes[is_kept])).T
    first, second = gradient @ to_x
    angle = np.arctan2(second, first)
    turn = np.array([[np.cos(angle), -np.sin(angle)], [np.sin(angle), np.cos(angle)]])
    return to_x @ turn, turn.T @ to_z


def _root(noise: Floats) -> Floats:
    first = max(noise[0, 0], _LEAST_NOISE**2) ** 0.5
    slant = noise[1, 0] / first
    return np.array([[first, 0.0], [slant, max(noise[1, 1] - slant**2, 0.0) ** 0.5]])


@dataclass(frozen=True, eq=False)
class _Grid:
    """The nodes of one date, and the noise of the step that leads to it."""

    to_x: Floats
    to_z: Floats
    smoothing: Smoothing

    @cached_property
    def x(self) -> Floats:
        """[node, factor], row after row."""
        z = np.meshgrid(self.smoothing.along, self.smoothing.across, indexing="ij")
        return np.stack(z, axis=-1).reshape(-1, 2) @ self.to_x.T

    def growth(self, loadings: Floats, convexities: Floats) -> tuple[Floats, Floats]:
        """exp(v.X - v.Y.v/2), as the product of [row, flow] and [column, flow]."""
        along, across = (loadings @ self.to_x).T
        by_row = np.exp(np.outer(self.smoothing.along, along) - convexities)
        return by_row, np.exp(np.outer(self.smoothing.across, across))

    def read(self, values: Floats, x: Floats, orders: tuple[int, int] = (0, 0)) -> Floats:
        """The values at any points, or their derivative of these orders in z1 and z2."""
        along, across = self.to_z @ x.T
        rows = interpolation(self.smoothing.along, along, orders[0]) @ values
        return np.asarray((rows * interpolation(self.smoothing.across, across, orders[1]).toarray()).sum(1))

    def gather(self, masses: Floats, x: Floats) -> Floats:
        """The transpose of `read`: masses at any points, moved onto the nodes."""
        along, across = self.to_z @ x.T
        rows = masses[:, None] * interpolation(self.smoothing.across, across).toarray()
        return np.asarray(interpolation(self.smoothing.along, along).T @ rows)


def _grids(terms: Terms, amounts: Floats) -> list[_Grid]:
    gradients = np.einsum("kj,kji->ki", amounts, terms.loadings)
    axes = list(map(_axes, terms.covariances, gradients))
    roots = [_root(to_z @ noise @ to_z.T) for (_, to_z), noise in zip(axes, terms.noises, strict=True)]
    grids = []
    for k, (to_x, to_z) in enumerate(axes):
        spacing = _SPACING * min(_MOST_NOISE, *(root[0, 0] for root in roots[k : k + 2]))
        rows = int(np.ceil(_HALF_WIDTH / spacing))
        grids.append(
            _Grid(to_x, to_z, Smoothing(np.linspace(-rows, rows, 2 * rows + 1) * spacing, _ACROSS, roots[k]))
        )
    return grids


class _Arrival(NamedTuple):
    """A step of the pass forward. Its masses leave the nodes `x`, and some are exercised on the next grid."""

    x: Floats
    masses: Floats
    means: Floats
    exercised: Floats


class GridSolution(Solution):
    def __init__(self, model: CalibratedModel, exercises: Exercises) -> None:
        self._model, self._exercises = model, exercises
        self._terms = terms = Terms.of(model, exercises)
        self._grids = _grids(terms, exercises.live_amounts)
        self._shares: dict[int, Floats] = {}
        self._smoothed: dict[int, Floats] = {}
        hold = np.zeros(len(self._grids[-1].x))
        for k, grid in reversed(list(enumerate(self._grids))):
            by_row, by_column = grid.growth(terms.loadings[k], terms.convexities[k])
            exercise = (by_row * exercises.live_amounts[k]) @ by_column.T
            hold = hold.reshape(exercise.shape)
            gains = grid.smoothing.lines(exercise - hold)
            self._shares[k] = positive_shares(gains)
            self._smoothed[k] = grid.smoothing.mean(grid.smoothing.lines(hold) + self._shares[k] * gains)
            _, bonds, means = self._step(k)
            hold = bonds * grid.read(self._smoothed[k], means)
        self.value, self.controls = float(hold[0]), np.zeros(len(self._grids))

    def _step(self, k: int) -> tuple[Floats, Floats, Floats]:
        """The nodes from which step k starts, the bond over it at each, and the mean of X at its end."""
        terms = self._terms
        x = self._grids[k - 1].x if k else np.zeros_like(terms.bonds[:1])
        return (
            x,
            np.exp(-x @ terms.bonds[k] - terms.bond_convexities[k]),
            terms.decays[k] * x + terms.drifts[k],
        )

    def _forward(self, risk_neutral_drifts: Floats | None = None) -> Iterator[_Arrival]:
        """The masses are the prices of the nodes or, given those further drifts, their probabilities."""
        masses = np.ones(1)
        for k, grid in enumerate(self._grids):
            x, bonds, means = self._step(k)
            if risk_neutral_drifts is None:
                masses = masses * bonds
            else:
                means = means + risk_neutral_drifts[k]
            centres = grid.gather(masses, means)
            yield _Arrival(x, masses, means, grid.smoothing.spread(centres, self._shares[k]))
            masses = grid.smoothing.spread(centres, 1 - self._shares[k]).ravel()

    def probabilities(self) -> Floats:
        parameters, times = self._model.parameters, self._model.curves.years(self._exercises.swap.expiries)
        steps = (step_between(parameters, *span) for span in zip([0.0, *times], times, strict=False))
        drifts = np.array([step.covariances.sum(axis=0)[:-1, -1] for step in steps])
        return np.array([arrival.exercised.sum() for arrival in self._forward(drifts)])

    def slopes(self) -> Slopes:
        terms, exercises, value = self._terms, self._exercises, self.value
        by_amounts, slopes = np.zeros(len(exercises.amounts)), Terms(*map(np.zeros_like, terms))
        for k, (grid, arrival) in enumerate(zip(self._grids, self._forward(), strict=True)):
            by_row, by_column = grid.growth(terms.loadings[k], terms.convexities[k])
            rows, columns = (
                by_row * (arrival.exercised @ by_column),
                by_column * (arrival.exercised.T @ by_row),
            )
            moments = np.column_stack([grid.smoothing.along @ rows, grid.smoothing.across @ columns])
            by_amounts += exercises.is_live[k] * rows.sum(axis=0)
            slopes.loadings[k] = exercises.live_amounts[k][:, None] * (moments @ grid.to_x.T)
            slopes.convexities[k] = -exercises.live_amounts[k] * rows.sum(axis=0)

            values, d1, d2, d11, d12, d22 = (
                arrival.masses * grid.read(self._smoothed[k], arrival.means, orders)
                for orders in ((0, 0), (1, 0), (0, 1), (2, 0), (1, 1), (0, 2))
            )
            by_means = np.column_stack([d1, d2]) @ grid.to_z
            curvature = np.array([[d11.sum(), d12.sum()], [d12.sum(), d22.sum()]])
            slopes.bonds[k], slopes.bond_convexities[k] = -values @ arrival.x, -values.sum()
            slopes.decays[k], slopes.drifts[k] = (by_means * arrival.x).sum(axis=0), by_means.sum(axis=0)
            slopes.noises[k] = grid.to_z.T @ curvature @ grid.to_z / 2

        def change(moved: CalibratedModel) -> float:
            parts = zip(slopes, Terms.of(moved, exercises), terms, strict=True)
            return float(sum(np.vdot(slope, after - before) for slope, after, before in parts))

        if any(np.linalg.matrix_rank(grid.to_x) < len(grid.to_x) for grid in self._grids):
            # Two factors are one, and a change may part them in a direction that the grids lack.
            return Slopes(by_amounts, lambda moved: GridSolution(moved, exercises).value - value)
        return Slopes(by_amounts, change)
