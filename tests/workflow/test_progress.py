"""The estimate of the time left."""

import pytest

from defpipe._pipeline.progress import Pace


def test_a_wait_for_the_compiler_is_no_part_of_the_pace():
    pace = Pace()
    assert [pace.seconds_left(now, 0) for now in range(20)] == [None] * 20
    shares = {now: 0.03 + (now - 20) / 10 for now in range(20, 30)}
    told = {now: pace.seconds_left(now, share) for now, share in shares.items()}
    assert told[20] is told[22] is None
    assert [told[now] for now in range(23, 30)] == pytest.approx([29.7 - now for now in range(23, 30)])


def test_work_that_stalls_at_its_start_gives_no_estimate():
    pace = Pace()
    assert {pace.seconds_left(now, 0.03 + now / 1e4) for now in range(60)} == {None}
