"""The table of threshold selectors."""

from typing import TYPE_CHECKING

from potgrid.core.choices import MethodTable

if TYPE_CHECKING:
    from potgrid.thresholds.candidates import Selector

SELECTORS: MethodTable["Selector"] = MethodTable(
    "potgrid.thresholds",
    blend="quantile_discrepancy.BLEND",
    eqd="quantile_discrepancy.EQD",
    stability="graphical.STABILITY",
    mrl="graphical.MRL",
    thompson="thompson.THOMPSON",
    forward_stop="forward_stop.FORWARD_STOP",
    mcdm="mcdm.MCDM",
    sqrt_n="rules_of_thumb.SQRT_N",
    quantile="rules_of_thumb.QUANTILE",
    rate="rules_of_thumb.RATE",
    strongest="rules_of_thumb.STRONGEST",
    cross_validation="cross_validation.CROSS_VALIDATION",
)
