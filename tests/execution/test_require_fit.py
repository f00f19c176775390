import numpy as np
import pytest
import xarray as xr

import potgrid as pg
from potgrid.climate.flags import MarginalStatus
from potgrid.core.flags import Status, flag_attrs
from potgrid.execution.require_fit import require_a_fit


def result(kind, codes, flags=Status, **attrs):
    status = xr.Variable("cell", np.array(codes, np.int8), flag_attrs(flags))
    return xr.Dataset({"status": status, "n_peaks": 0 * status}, attrs=attrs).assign_attrs(
        potgrid_kind=kind
    )


@pytest.mark.parametrize(
    ("failed", "message"),
    [
        (result("levels", [3]), "^no fit: the record is too short.$"),
        (result("other", [1, 3, 3]), "^none of the 3 cells .* model. in 1; .* too short in 2.$"),
        (result("levels", [4], threshold=9, tail="lower"), "^threshold=9 is below every value"),
        (result("marginal", [2], MarginalStatus), "^no fit: the values vary too little.$"),
        (result("scan", [7, 7], estimator="dehaan"), "^no threshold gave a fit: .*dehaan needs"),
        (result("loads", [4, 4]), "^no tail could be fitted: too few turning points beyond"),
    ],
)
def test_only_a_result_without_any_fit_is_refused(failed, message):
    with pytest.raises(pg.PotgridError, match=message):
        require_a_fit(failed)
    require_a_fit(failed.drop_vars("status"))
    require_a_fit(xr.concat([failed, xr.zeros_like(failed)], "cell"))
