"""Finding the few quotes that are wrong, as opposed to the many that a model fits poorly."""

from itertools import pairwise

import numpy as np

from model.arrays import Floats
from model.calibration.descent import descend
from model.calibration.objective import Objective
from model.calibration.search import Fit, search
from model.curves.selection import grouped
from model.pricing.book import Book
from model.quotes import BP
from model.settings import CalibrationSettings, GateSettings

_MAD_TO_SIGMA = 1.4826
_SUSPECT = 0.5
"""This share of its limit makes a quote a suspect, since a fit that includes it leans toward it."""


def _neighbours(book: Book) -> list[list[int]]:
    """For each option, those next to it along the expiries, tenors and strikes; none at a corner."""
    places = [
        (
            each.underlying.expiry_years,
            each.underlying.tenor_years,
            each.strike.value,
            each.underlying.is_strip,
        )
        for each in book.options
    ]
    neighbours: list[list[int]] = [[] for _ in places]
    edges = np.zeros(len(places))
    for axis in range(3):
        across = [place[:axis] + place[axis + 1 :] for place in places]
        for line in grouped(range(len(places)), across.__getitem__).values():
            line.sort(key=places.__getitem__)
            edges[[line[0], line[-1]]] += len(line) > 1
            for one, other in pairwise(line):
                neighbours[one].append(other)
                neighbours[other].append(one)
    return [each if edges[i] < 2 and len(each) > 1 else [] for i, each in enumerate(neighbours)]


def _excess(errors: Floats, vols: Floats, neighbours: list[list[int]], gates: GateSettings) -> Floats:
    """Each error over its limit.

    A model misses smoothly, and most at the corners of the grid. So an error that its neighbours share,
    or one at a corner, must also be a large part of the vol before the quote is blamed.
    """
    sizes = np.abs(errors)
    limit = max(gates.outlier_min_bp, gates.outlier_sigmas * _MAD_TO_SIGMA * float(np.median(sizes)))
    limits = np.maximum(limit, gates.outlier_min_share * vols / BP)
    for i in np.flatnonzero(sizes > _SUSPECT * limit).tolist():
        if neighbours[i] and (errors[neighbours[i]] / errors[i]).max() < 1 / 3:
            limits[i] = limit
    return sizes / limits


def fit_without_outliers(objective: Objective, settings: CalibrationSettings) -> tuple[Fit, list[int]]:
    """The global fit, and the places in the book of the quotes that it leaves out.

    Bad quotes drag a fit toward them and hide each other, so suspects are peeled off, worst first, with
    a refit between. If more than the allowed share would have to go, or if the rest is still full of
    suspects and fits poorly, none goes: that is a poor fit, and the gates judge it as one.
    """
    gates, whole = settings.gates, search(objective, settings)
    allowed = int(gates.max_outlier_share * len(objective.targets) + 1e-9)
    neighbours = _neighbours(objective.pricer.book)

    def judged(left_out: list[int], point: Floats) -> tuple[Floats, Floats, Floats]:
        if left_out:
            rest = objective.without(left_out)
            point = descend(rest.rough(point), point[None], rest.space.box, 6, 1e-4, 1e-6).points[0]
        errors = objective.errors_bp(point)
        return point, errors, _excess(errors, objective.targets + errors * BP, neighbours, gates)

    point, peeled = whole.point, list[int]()
    while True:
        point, errors, excess = judged(peeled, point)
        suspects = [i for i in np.argsort(-excess).tolist() if excess[i] > _SUSPECT and i not in peeled]
        if not suspects or len(peeled) >= allowed:
            break
        peeled += suspects[: 1 + allowed // 4]
    outliers = np.flatnonzero(excess > 1).tolist()
    if not 0 < len(outliers) <= allowed:
        return whole, []
    _, errors, excess = judged(outliers, point)  # with the suspects that were cleared back in
    outliers = [i for i in outliers if excess[i] > 1]
    if not outliers or (suspects and np.sqrt(np.mean(np.delete(errors, outliers) ** 2)) > gates.warn_rmse_bp):
        return whole, []
    return search(objective.without(outliers), settings), outliers
