"""Whether the stored model keeps the limits on its dynamics, which of them bind, and what they cost."""

from model.alerts import listed
from model.calibration.limits import CORRELATION_TARGET, LARGEST_VOL, LIMITS_COST, limits_of
from model.calibration.measures import CORRELATION
from model.checks.findings import Findings
from model.results import Calibration
from model.settings import CalibrationSettings

TOLERANCE = 1.05
"""A penalty holds a quantity just above its limit. Beyond this factor, the limit is broken."""

_CORRELATION_TOLERANCE = 0.05


def check_dynamics(found: Findings, result: Calibration, settings: CalibrationSettings) -> None:
    rules, values = settings.dynamics, {row.name: row.value for row in result.key_quantities}
    if rules is None or LARGEST_VOL not in values:
        return
    binding, broken = [], []
    for name, limit in limits_of(rules, values[LARGEST_VOL]).items():
        if rules.enabled and name in values:
            if found.exceeds("limit_broken", values[name], TOLERANCE * limit, name):
                broken.append(f"{name} is {values[name]:.1f}, against {limit:.1f}")
            elif values[name] >= limit:
                binding.append(f"{name} at {limit:.1f}")
    if broken:
        causes = "the exact fit's local weights" if result.local_weights else "`fixed` and `bounds`"
        message = f"Scenarios will move more than [dynamics] allows: {listed(broken)}. Check {causes}."
        found.warn("limit_broken", message)

    if (target := values.get(CORRELATION_TARGET)) is not None:
        binding.append(f"{CORRELATION} near {target:.2f}")
        if found.exceeds("correlation_missed", abs(values[CORRELATION] - target), _CORRELATION_TOLERANCE):
            message = (
                f"The 2Y and 10Y rates have a correlation of {values[CORRELATION]:.2f}, not {target:.2f}."
            )
            found.warn("correlation_missed", f"{message} The quotes or the other settings do not allow it.")
    elif rules.correlation == "realised":
        message = "The stored history is too short to show a correlation, so the fit has no target for it."
        found.inform("correlation_unknown", message)
    if binding:
        message = f"The fit holds {listed(binding)}, which costs {values[LIMITS_COST]:.3f} bp of RMSE."
        found.inform("limit_binds", message)
