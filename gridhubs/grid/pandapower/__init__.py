"""pandapower nets, from their files to a Case."""

from typing import Any

Net = Any  # a pandapowerNet, which has no types and takes seconds to import
