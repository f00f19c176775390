"""Pictures drawn from results."""

from potgrid.plot.maps import result_map, result_maps
from potgrid.plot.rose import sector_rose

__all__ = ["result_map", "result_maps", "sector_rose"]
