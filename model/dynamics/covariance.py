"""The loadings B and the covariance Y of the Weighted Gaussian model, with their derivatives.

    eps(t)  = 1 + (beta0 - 1 + beta1 t) exp(-beta2 t)
    Y_ij(t) = rho_ij h_i h_j integral_0^t eps(u)^2 exp(-(lambda_i + lambda_j)(t - u)) du
    B_i(s)  = (1 - exp(-lambda_i s)) / lambda_i

All are exact at zero mean reversion, and none overflows for a fast factor.
"""

from math import exp

import numpy as np

from model.dynamics.description import Layout, ModelDescription
from model.support.arrays import Floats
from model.support.compiled import kernel

_SERIES_TERMS = 18


@kernel
def bond_loadings(speeds: Floats, spans: Floats) -> tuple[Floats, Floats]:
    """B[i, s] and its derivative in lambda_i."""
    loadings, slopes = np.empty((len(speeds), len(spans))), np.empty((len(speeds), len(spans)))
    for i, speed in enumerate(speeds):
        for j in range(len(spans)):
            s, x = spans[j], speed * spans[j]
            if abs(x) < 0.01:
                loadings[i, j] = s * (1 - x * (1 / 2 - x * (1 / 6 - x * (1 / 24 - x * (1 / 120 - x / 720)))))
                slopes[i, j] = -s * s * (1 / 2 - x * (1 / 3 - x * (1 / 8 - x * (1 / 30 - x / 144))))
            else:
                decay = exp(-x)
                loadings[i, j] = (1 - decay) / speed
                slopes[i, j] = (s * decay - loadings[i, j]) / speed
    return loadings, slopes


@kernel
def _moments(mu: float, gamma: float, t: float) -> tuple[float, float, float, float]:
    """integral_0^t u^k exp(-gamma u - mu (t - u)) du, for k from 0 to 3."""
    d, first, last = (mu - gamma) * t, exp(-mu * t), exp(-gamma * t)
    if abs(d) < 0.5:
        m3, term = 0.0, first
        for k in range(_SERIES_TERMS):
            m3 += term / (k + 4)
            term *= d / (k + 1)
        m2 = (last - d * m3) / 3
        m1 = (last - d * m2) / 2
        m0 = last - d * m1
    else:
        m0 = (last - first) / d
        m1 = (last - m0) / d
        m2 = (last - 2 * m1) / d
        m3 = (last - 3 * m2) / d
    return t * m0, t**2 * m1, t**3 * m2, t**4 * m3


@kernel
def covariances(theta: Floats, at: Layout, times: Floats) -> tuple[Floats, Floats]:
    """Y[t, i, j], and its derivatives [t, i, j, p] in theta.

    With eps = 1 + (a + b u) exp(-c u), eps^2 is a sum of the `_moments` at 0, c and 2c: here p, q and r.
    """
    factors = len(at.speed)
    a, b, c = theta[at.beta[0]] - 1, theta[at.beta[1]], theta[at.beta[2]]
    values = np.empty((len(times), factors, factors))
    slopes = np.zeros((len(times), factors, factors, len(theta)))
    for e, t in enumerate(times):
        pair = 0
        for i in range(factors):
            for j in range(i, factors):
                mu, hi, hj = theta[at.speed[i]] + theta[at.speed[j]], theta[at.h[i]], theta[at.h[j]]
                p0, p1, _, _ = _moments(mu, 0.0, t)
                q0, q1, q2, _ = _moments(mu, c, t)
                r0, r1, r2, r3 = _moments(mu, 2 * c, t)
                integral = p0 + 2 * (a * q0 + b * q1) + a * a * r0 + 2 * a * b * r1 + b * b * r2
                once, twice = 2 * (a * q1 + b * q2), a * a * r1 + 2 * a * b * r2 + b * b * r3
                slope, rho = slopes[e, i, j], 1.0
                if j > i:
                    rho = theta[at.rho[pair]]
                    slope[at.rho[pair]] = hi * hj * integral
                    pair += 1
                scale = rho * hi * hj
                for own, other in ((i, hj), (j, hi)):
                    slope[at.speed[own]] += scale * (p1 + once + twice - t * integral)
                    slope[at.h[own]] += rho * other * integral
                slope[at.beta[0]] = 2 * scale * (q0 + a * r0 + b * r1)
                slope[at.beta[1]] = 2 * scale * (q1 + a * r1 + b * r2)
                slope[at.beta[2]] = -scale * (once + 2 * twice)
                values[e, i, j] = values[e, j, i] = scale * integral
                for p in range(len(theta)):
                    slopes[e, j, i, p] = slope[p]
    return values, slopes


def diffusion(description: ModelDescription, theta: Floats) -> Floats:
    """h R: row i holds the loadings of X_i on the independent Brownian motions, before eps(t)."""
    return theta[description.layout.h, None] * lower_root(description.correlation(theta))


@kernel
def lower_root(matrix: Floats) -> Floats:
    """The lower triangular L with L L' = matrix, which may be singular."""
    size = len(matrix)
    root = np.zeros((size, size))
    for j in range(size):
        for i in range(j, size):
            rest = matrix[i, j]
            for k in range(j):
                rest -= root[i, k] * root[j, k]
            if i > j:
                root[i, j] = rest / root[j, j]
            elif rest > 1e-15 * matrix[j, j]:
                root[j, j] = rest**0.5
            else:
                break
    return root
