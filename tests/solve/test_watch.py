"""The clock of a solve."""

import math

from gridhubs.solve.watch import Watch


def test_a_step_gets_its_share_of_the_time_and_the_rest_comes_back():
    watch, unlimited = Watch(1e6), Watch()
    with watch.using(0.25), unlimited.using(0.25):
        assert math.isclose(watch.remaining, 2.5e5, rel_tol=1e-3) and unlimited.remaining == math.inf
    assert watch.time_limit == 1e6


def test_a_step_with_a_limit_of_its_own_ends_at_the_sooner_one():
    for limit, left in ((None, 1e5), (1e6, 1e5), (1e4, 1e4)):
        with (watch := Watch(limit)).using(most_seconds=1e5):
            assert math.isclose(watch.remaining, left, rel_tol=1e-3)
