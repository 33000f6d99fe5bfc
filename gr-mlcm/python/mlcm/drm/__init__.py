"""Digital Radio Mondiale below 30 MHz (ETSI ES 201 980), as schemes. Its receiver is a block.

Nothing else in mlcm imports this package.
"""

from mlcm.systems.drm.coding import fac_scheme, msc_scheme, sdc_scheme

__all__ = ["fac_scheme", "msc_scheme", "sdc_scheme"]
