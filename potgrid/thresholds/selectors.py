"""The table of threshold selectors."""

from potgrid.thresholds.candidates import Selector
from potgrid.thresholds.forward_stop import FORWARD_STOP
from potgrid.thresholds.graphical import MRL, STABILITY
from potgrid.thresholds.mcdm import MCDM
from potgrid.thresholds.quantile_discrepancy import BLEND, EQD
from potgrid.thresholds.rules_of_thumb import QUANTILE, RATE, SQRT_N, STRONGEST
from potgrid.thresholds.thompson import THOMPSON

SELECTORS: dict[str, Selector] = {
    "blend": BLEND,
    "eqd": EQD,
    "stability": STABILITY,
    "mrl": MRL,
    "thompson": THOMPSON,
    "forward_stop": FORWARD_STOP,
    "mcdm": MCDM,
    "sqrt_n": SQRT_N,
    "quantile": QUANTILE,
    "rate": RATE,
    "strongest": STRONGEST,
}
