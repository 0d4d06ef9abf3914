"""Finding the few quotes that are wrong, as opposed to the many that a model fits poorly."""

import numpy as np

from model.arrays import Floats
from model.calibration.descent import descend
from model.calibration.objective import Objective
from model.calibration.search import Fit, search
from model.settings import CalibrationSettings, GateSettings

_MAD_TO_SIGMA = 1.4826


def _limit_bp(errors: Floats, gates: GateSettings) -> float:
    return max(gates.outlier_min_bp, gates.outlier_sigmas * _MAD_TO_SIGMA * float(np.median(np.abs(errors))))


def fit_without_outliers(objective: Objective, settings: CalibrationSettings) -> tuple[Fit, list[int]]:
    """The global fit, and the places in the book of the quotes that it leaves out.

    Bad quotes drag a fit toward them and hide each other, so the worst are peeled off one at a time
    with a refit between. If more than the allowed share would have to go, or if the rest is still full of
    suspects and fits poorly, none goes: that is a poor fit, and the gates judge it as one.
    """
    gates, whole = settings.gates, search(objective, settings)
    allowed = int(gates.max_outlier_share * len(objective.targets) + 1e-9)
    point, peeled = whole.point, list[int]()
    errors = objective.errors_bp(point)
    while len(peeled) <= allowed > 0:
        remaining = np.abs(errors)
        remaining[peeled] = 0.0
        # Half the limit makes a suspect, since the fit still leans toward it.
        if remaining.max() <= max(_limit_bp(errors, gates) / 2, gates.outlier_min_bp * 0.8):
            break
        worst = np.argsort(-remaining)[: 1 + allowed // 10]
        peeled += worst.tolist()
        rest = objective.without(peeled)
        point = descend(rest.rough(point), point[None], rest.space.box, 6, 1e-4, 1e-6).points[0]
        errors = objective.errors_bp(point)
    outliers = np.flatnonzero(np.abs(errors) > _limit_bp(errors, gates)).tolist()
    is_rest_sound = (
        len(peeled) <= allowed or np.sqrt(np.mean(np.delete(errors, outliers) ** 2)) <= gates.warn_rmse_bp
    )
    if not (0 < len(outliers) <= allowed and is_rest_sound):
        return whole, []
    return search(objective.without(outliers), settings), outliers
