"""Hierarchical graph cuts for whole corpora of semi-metric MRFs.

`__init__.pyi` lists the public names. They load on first use, so that `hstcut --help` does not wait
for numba, Dask or xarray.
"""

import lazy_loader

__version__ = "0.4.0"
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
