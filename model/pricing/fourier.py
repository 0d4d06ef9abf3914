"""Options on a lognormal rate driven by independent Heston factors with piecewise-constant coefficients.

    d ln S = sum_k (-l_k^2 v_k / 2 dt + l_k sqrt(v_k) dW_k)
    dv_k   = (kappa_k - reversion_k v_k) dt + nu_k sqrt(v_k) dZ_k,    v_k(0) = 1,    dW_k dZ_k = rho_k dt

The characteristic function is exp(sum_k A_k + B_k). Backward from the expiry, with z = iu + 1/2,

    B' = nu^2 B^2 / 2 + (z rho nu l - reversion) B - (u^2 + 1/4) l^2 / 2,    A' = kappa B,

which has a closed form over each step. Lewis's integral then gives the price less that of a Black
option of the same mean variance. That difference has no pole, so the midpoint rule converges
exponentially.
"""

import cmath
from math import cos, exp, log, pi, sin, sqrt

import numpy as np

from model.arrays import Floats, Ints
from model.compiled import kernel

SQUARE, CROSS, REVERSION = range(3)
"""The coefficients of a step: the means of l^2 and of rho nu l, and the mean reversion."""

_MOST_FREQUENCIES = 4000


@kernel
def _exponent(u: float, steps: Floats, coefficients: Floats, kappa: Floats, nu: Floats) -> complex:
    """ln E[exp((iu + 1/2) ln(S/S_0))]. `coefficients` is [step, factor, coefficient]."""
    total = 0j
    for k in range(len(nu)):
        a, value, integral = nu[k] ** 2 / 2, 0j, 0j
        for i in range(len(steps) - 1, -1, -1):
            dt = steps[i]
            if dt == 0:
                continue
            b = complex(
                coefficients[i, k, CROSS] / 2 - coefficients[i, k, REVERSION], u * coefficients[i, k, CROSS]
            )
            c = -(u * u + 0.25) * coefficients[i, k, SQUARE] / 2
            d = cmath.sqrt(b * b - 4 * a * c) + 1e-150
            rest = 2 * c / (d - b) if b.real < 0 or a == 0 else -(b + d) / (2 * a)  # the stable root
            decay, gap = cmath.exp(-d * dt), value - rest
            spent = gap * (1 - decay) / d
            x = a * spent
            if x.real**2 + x.imag**2 < 1e-4:  # -ln(1 - x) / x, also right with no vol of variance
                integral += spent * (1 + x * (1 / 2 + x * (1 / 3 + x * (1 / 4 + x * (1 / 5 + x / 6)))))
            else:
                integral -= cmath.log(1 - x) / a
            integral += rest * dt
            value = rest + gap * decay / (1 - x)
        total += value + kappa[k] * integral
    return total


@kernel
def smile_corrections(
    steps: Floats,
    coefficients: Floats,
    kappa: Floats,
    nu: Floats,
    first: Ints,
    moneyness: Floats,
    spacing: Floats,
    counts: Ints,
    tolerance: float,
) -> Floats:
    """What stochastic variance adds to each Black price, for a unit forward.

    Smile s has the strikes `moneyness[first[s]:first[s + 1]]`, as K/S_0, and is integrated on `counts[s]`
    frequencies `spacing[s]` apart. A count of 0 is replaced by as many as the tolerance needs.
    """
    corrections = np.zeros(len(moneyness))
    for s in range(len(steps)):
        variance = 1e-30
        for i in range(steps.shape[1]):
            for k in range(len(nu)):
                variance += steps[s, i] * coefficients[s, i, k, SQUARE]
        is_adaptive = counts[s] == 0
        for m in range(_MOST_FREQUENCIES if is_adaptive else counts[s]):
            u = (m + 0.5) * spacing[s]
            heston = cmath.exp(_exponent(u, steps[s], coefficients[s], kappa, nu))
            black = exp(-(u * u + 0.25) * variance / 2)
            term = (black - heston) * spacing[s] / (pi * (u * u + 0.25))
            for j in range(first[s], first[s + 1]):
                if moneyness[j] > 0:
                    angle = u * log(moneyness[j])
                    corrections[j] += sqrt(moneyness[j]) * (term.real * cos(angle) + term.imag * sin(angle))
            if is_adaptive:
                counts[s] = m + 1
                if abs(heston) + black < tolerance * u * u * variance:
                    break
    return corrections
