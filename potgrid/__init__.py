"""Extreme-value analysis of gridded hindcasts.

The public interface is `potgrid.__all__` and `potgrid.plot.__all__`. The stub beside this file
lists the names, for type checkers too. They load on first use, so the command starts quickly.
"""

import lazy_loader

__getattr__, __dir__, _names = lazy_loader.attach_stub(__name__, __file__)
# A star import should neither load matplotlib nor hide the user's own `plot`.
__all__ = [name for name in _names if name != "plot"]
