"""The parameters of the Weighted Gaussian and Weighted Heston models."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations
from types import MappingProxyType

import numpy as np

from model.dynamics.covariance import bond_loadings, covariances, lower_root
from model.errors import InputError, suggestion
from model.support.arrays import Floats

VARIANCE_FAMILIES = ("kappa", "nu", "rhov")
"""Of each Heston variance: its mean reversion, its vol, and its correlation with its Brownian motion."""


def gaussian_names(factors: int) -> tuple[str, ...]:
    numbers = range(1, factors + 1)
    own = (f"{name}{i}" for i in numbers for name in ("lambda", "h", "eta"))
    return (*own, *(f"rho{i}{j}" for i, j in combinations(numbers, 2)), "beta0", "beta1", "beta2")


def parameter_names(factors: int, is_heston: bool) -> tuple[str, ...]:
    """The names, in the order of the vectors that pricers take."""
    variances = (f"{name}{i}" for i in range(1, factors + 1) for name in VARIANCE_FAMILIES)
    return (*gaussian_names(factors), *(variances if is_heston else ()))


def family(name: str) -> str:
    """`lambda` for `lambda2`; each beta is a family of its own."""
    return name if name.startswith("beta") else name.rstrip("0123456789")


def factor_count(model: str) -> int:
    return 2 if model in ("g2", "mmg") else int(model[2:])


@dataclass(frozen=True, eq=False)
class Parameters:
    """A valid set of parameters, by name. An `eta` that is left out is 0, and the betas give eps = 1.

    With `kappa1`, `nu1`, `rhov1` and so on, the model is the Weighted Heston one.

    >>> Parameters({"lambda1": 0.03, "h1": 0.01}).factors
    1
    """

    values: Mapping[str, float]

    def __post_init__(self) -> None:
        names = parameter_names(max(self.factors, 1), self.is_heston)
        defaults = {"beta0": 1.0, "beta1": 0.0, "beta2": 1.0} | {n: 0.0 for n in names if family(n) == "eta"}
        given = defaults | dict(self.values)
        for name in sorted(set(given) ^ set(names)):
            problem = "is missing." if name in names else f"is not known. {suggestion(name, names)}"
            raise InputError(f"The parameter {name} {problem}")
        for name, value in given.items():
            is_valid = abs(value) <= 1 if family(name) in ("rho", "rhov") else 0 <= value < np.inf
            if not is_valid:
                raise InputError(f"{name} is {value}. Correlations lie in [-1, 1], and the rest are >= 0.")
        object.__setattr__(self, "values", MappingProxyType({name: float(given[name]) for name in names}))
        if np.linalg.eigvalsh(self.correlation)[0] < -1e-10:
            raise InputError("The correlations contradict each other. Their matrix must be semidefinite.")

    def __reduce__(self) -> tuple[type["Parameters"], tuple[dict[str, float]]]:
        return Parameters, (dict(self.values),)

    @cached_property
    def factors(self) -> int:
        return sum(family(name) == "lambda" for name in self.values)

    @property
    def is_heston(self) -> bool:
        return any(family(name) in VARIANCE_FAMILIES for name in self.values)

    @cached_property
    def vector(self) -> Floats:
        return np.array(list(self.values.values()))

    def of(self, name: str) -> Floats:
        """One family's values, such as all the `h`."""
        return np.array([value for key, value in self.values.items() if family(key) == name])

    @cached_property
    def correlation(self) -> Floats:
        upper = np.zeros((self.factors, self.factors))
        upper[np.triu_indices(self.factors, 1)] = self.of("rho")
        return upper + upper.T + np.eye(self.factors)

    @cached_property
    def diffusion(self) -> Floats:
        """h R: row i holds the loadings of X_i on the independent Brownian motions, before eps(t)."""
        return self.of("h")[:, None] * lower_root(self.correlation)

    def eps(self, times: Floats) -> Floats:
        """The vol shape that all factors share."""
        beta0, beta1, beta2 = (self.values[f"beta{i}"] for i in range(3))
        return 1 + (beta0 - 1 + beta1 * times) * np.exp(-beta2 * times)

    def bond_loadings(self, spans: Floats) -> Floats:
        """B over each span of years; the factor is the last axis."""
        flat = bond_loadings(self.vector, self.factors, np.array(spans, dtype=float).ravel())[0]
        return flat.T.reshape(*np.shape(spans), self.factors)

    def covariance(self, time: float) -> Floats:
        """Y(t). In the Heston model this is its mean."""
        return np.asarray(covariances(self.vector, self.factors, np.array([float(time)]))[0][0])
