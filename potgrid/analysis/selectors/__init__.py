"""The table of threshold selectors."""

from potgrid.analysis.selectors.base import Selector
from potgrid.analysis.selectors.discrepancy import BLEND, EQD

SELECTORS: dict[str, Selector] = {
    "blend": BLEND,
    "eqd": EQD,
}
