"""The step of `individual_waves` that comes before the fit."""

from potgrid.joint.individual_waves import storm_maxima
from potgrid.request.analyses import WAVES


def wave_peaks(hs, period, **options):
    return storm_maxima(hs, WAVES.request({"period": period, **options}))
