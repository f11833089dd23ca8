"""Names for the kinds of array that pass between modules."""

from typing import Any

import numpy as np

Array = np.ndarray[Any, np.dtype[Any]]

# A number, a Pyomo expression, or an array of either that broadcasts to (outcome, day, period).
Terms = Any
