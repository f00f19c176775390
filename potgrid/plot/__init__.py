"""Pictures drawn from results. Each function takes matplotlib axes and returns them.

The stub beside this file lists them. They load on first use, so that tables and the terminal can
use `selection` and `cell_geometry` without matplotlib.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
