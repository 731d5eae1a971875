"""Short names for the arrays that the package passes around."""

from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]
Singles: TypeAlias = NDArray[np.float32]
Integers: TypeAlias = NDArray[np.intp]
Labels: TypeAlias = NDArray[np.uint32]
Mask: TypeAlias = NDArray[np.bool_]
