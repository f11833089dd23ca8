"""The clock of a solve."""

import math

from gridhubs.solve.watch import Watch


def test_a_step_gets_its_share_of_the_time_and_the_rest_comes_back():
    watch, unlimited = Watch(1e6), Watch()
    with watch.using(0.25), unlimited.using(0.25):
        assert math.isclose(watch.remaining, 2.5e5, rel_tol=1e-3) and unlimited.remaining == math.inf
    assert watch.time_limit == 1e6
