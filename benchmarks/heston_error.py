"""The error of the Weighted Heston pricer against Monte Carlo, across a day's swaption cube.

python -m benchmarks.heston_error FILE DATE CURRENCY [PATHS]
"""

import sys
from datetime import date

import numpy as np

from model.calibration.fitting import fit_anchored, fit_free
from model.calibration.preparation import prepare_market
from model.curves.selection import grouped
from model.market.quotes import BP
from model.pricing.book import Book
from model.pricing.calibrated import CalibratedModel
from model.results import Past
from model.settings import CalibrationSettings
from model.simulation.scenarios import simulate
from model.support.arrays import Floats
from storage.readers import read_quotes


def monte_carlo_vols(model: CalibratedModel, book: Book, paths: int) -> tuple[Floats, Floats]:
    """Normal vols and their standard errors. The swap, whose value is known, is the control variate."""
    by_swap = grouped(range(len(book.options)), lambda i: book.options[i].underlying)
    by_expiry = grouped(by_swap, lambda swap: date.fromordinal(swap.expiries[0]))
    sums = np.zeros((5, len(book.options)))
    for scenario in simulate(model, sorted(by_expiry), paths):
        for swap in by_expiry[scenario.state.day]:
            own = by_swap[swap]
            floating, annuity = (
                scenario.state.floating_value(swap.index, swap.floating),
                scenario.state.annuity(swap.fixed),
            )
            values = (floating - book.strikes[own, None] * annuity) / scenario.numeraire
            gaps = (book.forwards - book.strikes)[own, None]
            payoffs = np.maximum(np.where(gaps > 0, -values, values), 0)
            control = values - gaps * book.annuities[own, None]
            sums[:, own] += np.sum([payoffs, control, payoffs**2, payoffs * control, control**2], axis=2)
    payoff, control, payoff2, product, control2 = sums / paths
    slope = (product - payoff * control) / (control2 - control**2)
    errors = np.sqrt((payoff2 - payoff**2 - slope * (product - payoff * control)) / paths)
    vols = book.normal_vols(payoff - slope * control)
    return vols, errors / book.time_values(vols)[1]


def report(model: CalibratedModel, book: Book, paths: int) -> None:
    simulated, noise = monte_carlo_vols(model, book, paths)
    errors = (model.vols(book.options) - simulated) / BP
    expiries = np.array([option.underlying.expiry_years for option in book.options])
    print(f"Fourier less Monte Carlo on {len(errors)} options, {paths} paths, in bp")
    print("expiry    rms  worst  standard error")
    for label, own in [*((f"{e:g}Y", expiries == e) for e in np.unique(expiries)), ("all", expiries > 0)]:
        rms, worst = np.sqrt(np.mean(errors[own] ** 2)), max(errors[own], key=abs)
        print(f"{label:>6} {rms:6.2f} {worst:+6.2f} {noise[own].mean() / BP:6.2f}")


def main(file: str, day: str, currency: str, paths: str = "400000") -> None:
    settings = CalibrationSettings(model="wh2")
    market = prepare_market(read_quotes([file]).select(date.fromisoformat(day), currency), settings)
    result = fit_anchored(fit_free(market), Past())
    print(f"wh2 fits at {result.rmse_bp:.3f} bp in {result.fit_seconds:.1f} s")
    report(CalibratedModel.of(result, settings), market.book(market.basket), int(paths))


if __name__ == "__main__":
    main(*sys.argv[1:])
