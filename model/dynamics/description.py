"""What a model is: its factors, its vol shape, its variances, its curves, and where each parameter sits."""

import re
from collections.abc import Collection
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations
from typing import NamedTuple

import numpy as np

from model.support.arrays import Floats, Ints

_VARIANCE_FAMILIES = ("kappa", "nu", "rhov")
"""Of each Heston variance: its mean reversion, its vol, and its correlation with its Brownian motion."""


def family(name: str) -> str:
    """`lambda` for `lambda2`; each beta is a family of its own."""
    return name if name.startswith("beta") else name.rstrip("0123456789")


class Layout(NamedTuple):
    """The positions of the Gaussian parameters in a vector, in a form that compiled kernels can take."""

    speed: Ints  # lambda, by factor
    h: Ints
    eta: Ints
    rho: Ints  # by pair of factors, row by row
    beta: Ints


@dataclass(frozen=True)
class ModelDescription:
    """A member of the paper's family. Its parameter vectors, `theta`, run in the order of `names`.

    >>> ModelDescription.named("wh1").names
    ('lambda1', 'h1', 'eta1', 'beta0', 'beta1', 'beta2', 'kappa1', 'nu1', 'rhov1')
    """

    factors: int
    has_variances: bool = False
    """Weighted Heston: each Brownian motion has a stochastic variance, which gives the model a smile."""
    has_stochastic_basis: bool = True
    """Without it, every eta is 0."""
    is_single_curve: bool = False

    @staticmethod
    def named(name: str) -> "ModelDescription":
        if name in ("g2", "mmg"):
            return ModelDescription(2, has_stochastic_basis=False, is_single_curve=name == "g2")
        if found := re.fullmatch(r"(wg|wh)([1-9])", name):
            return ModelDescription(int(found[2]), has_variances=found[1] == "wh")
        raise ValueError(f"the model {name!r} is not known. Use g2, mmg, wgN or whN, with N from 1 to 9.")

    @staticmethod
    def with_parameters(names: Collection[str]) -> "ModelDescription":
        families = [family(name) for name in names]
        has_variances = any(each in _VARIANCE_FAMILIES for each in families)
        return ModelDescription(max(families.count("lambda"), 1), has_variances)

    @cached_property
    def gaussian(self) -> "ModelDescription":
        """The model with its variances held at 1. Its parameters come first in this one's."""
        return ModelDescription(self.factors)

    @cached_property
    def names(self) -> tuple[str, ...]:
        numbers = range(1, self.factors + 1)
        names = [f"{name}{i}" for i in numbers for name in ("lambda", "h", "eta")]
        names += [f"rho{i}{j}" for i, j in combinations(numbers, 2)]
        names += ["beta0", "beta1", "beta2"]
        if self.has_variances:
            names += [f"{name}{i}" for i in numbers for name in _VARIANCE_FAMILIES]
        return tuple(names)

    def positions(self, *families: str) -> Ints:
        """Where the parameters of these families sit in a vector."""
        return np.flatnonzero([family(name) in families for name in self.names])

    @cached_property
    def layout(self) -> Layout:
        of = self.positions
        return Layout(of("lambda"), of("h"), of("eta"), of("rho"), of("beta0", "beta1", "beta2"))

    @cached_property
    def variance_layout(self) -> Ints:
        """The positions of kappa, nu and rhov, a row for each."""
        return np.array([self.positions(name) for name in _VARIANCE_FAMILIES])

    def eps(self, theta: Floats, times: Floats) -> Floats:
        """The vol shape that all factors share."""
        beta0, beta1, beta2 = theta[self.layout.beta]
        return np.asarray(1 + (beta0 - 1 + beta1 * times) * np.exp(-beta2 * times))

    def backbones(self, theta: Floats, times: Floats) -> Floats:
        """The instantaneous vol of each factor, as [time, factor]."""
        return np.outer(self.eps(theta, times), theta[self.layout.h])

    def correlation(self, theta: Floats) -> Floats:
        upper = np.zeros((self.factors, self.factors))
        upper[np.triu_indices(self.factors, 1)] = theta[self.layout.rho]
        return upper + upper.T + np.eye(self.factors)
