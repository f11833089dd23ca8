"""Names for the kinds of array that pass between modules."""

from typing import Any

import numpy as np

Array = np.ndarray[Any, np.dtype[Any]]

# A number, a Pyomo expression, or an array of either that broadcasts to (outcome, day, period).
Terms = Any
Expression = Any  # one Pyomo expression, variable or constraint; Pyomo has no types
Component = Any  # a Pyomo block or model
