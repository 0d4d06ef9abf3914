"""The mean of max(exercise, hold) one Gaussian step ahead, from values on an even grid in two dimensions.

The step's noise is split in two. The first part carries all that moves z1, and runs along slanted *lines*
that are sampled where they cross the grid's rows. The second moves z2 alone, and is smooth.

The trapezoid rule is almost exact for a smooth function times a Gaussian. It stays so for an integral that
starts at a root r between the samples, if sample i counts with the share 1/2 + Si(pi (i - r)) / pi, which is
the part of its sinc function that lies beyond r. So the kink of the maximum costs no accuracy.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.polynomial import polynomial
from scipy.sparse import csr_array
from scipy.special import sici

from model.support.arrays import Floats, Ints

_REACH = 5.5
"""How many deviations of the noise a line spans, each way."""

_STENCIL = np.arange(-2, 4)
_LAGRANGE = np.linalg.inv(np.vander(_STENCIL, increasing=True))
_LAGRANGE_DERIVATIVES = [polynomial.polyder(_LAGRANGE, order) for order in range(3)]
_NODES, _WEIGHTS = np.polynomial.hermite_e.hermegauss(7)
_WEIGHTS /= _WEIGHTS.sum()


def interpolation(axis: Floats, points: Floats, derivative: int = 0) -> Any:
    """The sparse matrix from values on an even axis to their local quintic at points. It is flat outside."""
    spacing = axis[1] - axis[0]
    position = (np.clip(points, axis[0], axis[-1]) - axis[0]) / spacing
    left = np.clip(position.astype(int), -_STENCIL[0], len(axis) - 1 - _STENCIL[-1])
    basis = _LAGRANGE_DERIVATIVES[derivative] / spacing**derivative
    weights = np.vander(position - left, len(basis), increasing=True) @ basis
    columns, firsts = left[:, None] + _STENCIL, len(_STENCIL) * np.arange(len(points) + 1)
    return csr_array((weights.ravel(), columns.ravel(), firsts), shape=(len(points), len(axis)))


def positive_shares(samples: Floats) -> Floats:
    """Each sample's share in an integral over where they are positive. Lines run down the first axis."""
    lines = samples.reshape(len(samples), -1)
    is_positive = lines > 0
    before, line = np.nonzero(is_positive[:-1] != is_positive[1:])
    outer_left, left, right, outer_right = (
        lines[np.clip(before + offset, 0, len(lines) - 1), line] for offset in (-1, 0, 1, 2)
    )
    secant, bend = left / (left - right), (outer_left - left - right + outer_right) / 2
    roots = before + np.clip(secant + secant * (1 - secant) / 2 * bend / (right - left), 0, 1)
    steps = 0.5 + sici(np.pi * (np.arange(len(lines)) - roots[:, None]))[0] / np.pi
    shares = np.repeat(is_positive[0, :, None], len(lines), axis=1).astype(float)
    np.add.at(shares, line, np.sign(right - left)[:, None] * steps)
    return shares.T.reshape(samples.shape)


@dataclass(frozen=True, eq=False)
class Smoothing:
    """The noise of one step, on the grid `along` by `across`. `root` is its lower triangular root in z."""

    along: Floats
    across: Floats
    root: Floats

    @cached_property
    def _offsets(self) -> Ints:
        most = int(np.ceil(_REACH * self.root[0, 0] / (self.along[1] - self.along[0])))
        return np.arange(-most, most + 1)

    @cached_property
    def _normals(self) -> Floats:
        """The first part of the noise at each sample of a line."""
        return np.asarray(self._offsets * (self.along[1] - self.along[0]) / self.root[0, 0])

    @cached_property
    def _weights(self) -> Floats:
        densities = np.exp(-(self._normals**2) / 2)
        return np.asarray(densities / densities.sum())

    @cached_property
    def _rows(self) -> Ints:
        """[sample, row]: the row on which that sample lies, of a line that is centred on that row."""
        rows: Ints = self._offsets[:, None] + np.arange(len(self.along))
        return rows.clip(0, len(self.along) - 1)

    def _shifted(self, shifts: Floats) -> Floats:
        """For each shift, the matrix that reads a row that much further across."""
        matrix = interpolation(self.across, (shifts[:, None] + self.across).ravel()).toarray()
        return np.asarray(matrix.reshape(len(shifts), len(self.across), -1))

    @cached_property
    def _slants(self) -> Floats:
        return self._shifted(self.root[1, 0] * self._normals)

    @cached_property
    def _blur(self) -> Floats:
        """The mean over the second part of the noise."""
        return np.tensordot(_WEIGHTS, self._shifted(self.root[1, 1] * _NODES), axes=1)

    def lines(self, values: Floats) -> Floats:
        """The samples of the line through each node, as [sample, row, column]."""
        return values[self._rows] @ self._slants.mT

    def mean(self, samples: Floats) -> Floats:
        """The mean of what was sampled, for noise that is centred on each node."""
        return np.tensordot(self._weights, samples, axes=1) @ self._blur.T

    def spread(self, masses: Floats, shares: Floats) -> Floats:
        """The transpose of `mean(shares * lines(values))`: where masses on the nodes are carried to."""
        carried = (self._weights[:, None, None] * shares * (masses @ self._blur)) @ self._slants
        nodes = self._rows[:, :, None] * len(self.across) + np.arange(len(self.across))
        return np.bincount(nodes.ravel(), carried.ravel()).astype(float).reshape(masses.shape)
