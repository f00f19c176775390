"""The table of estimators of the generalised Pareto distribution."""

from typing import TYPE_CHECKING

from potgrid.core.choices import MethodTable

if TYPE_CHECKING:
    from potgrid.tails.classical_fits import Estimator

ESTIMATORS: MethodTable["Estimator"] = MethodTable(
    "potgrid.tails",
    posterior="posterior.POSTERIOR",
    mle="classical_fits.MLE",
    pwm="classical_fits.PWM",
    exponential="classical_fits.EXPONENTIAL",
    dehaan="classical_fits.DE_HAAN",
    cme="classical_fits.CME",
    ppcc="classical_fits.PPCC",
)
