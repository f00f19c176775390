"""The table of threshold selectors."""

from potgrid.analysis.selectors.base import Selector
from potgrid.analysis.selectors.discrepancy import BLEND, EQD
from potgrid.analysis.selectors.forward_stop import FORWARD_STOP
from potgrid.analysis.selectors.graphical import MRL, STABILITY
from potgrid.analysis.selectors.mcdm import MCDM
from potgrid.analysis.selectors.rules import QUANTILE, RATE, SQRT_N, STRONGEST
from potgrid.analysis.selectors.thompson import THOMPSON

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
