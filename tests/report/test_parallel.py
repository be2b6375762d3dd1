import os
import signal
from functools import partial

import pytest

from defpipe._presentation.figures.parallel import do_all, drawing_with


@pytest.mark.parametrize("processes", [1, 3, 20])
def test_results_keep_their_order_and_no_more_processes_are_used(processes):
    with drawing_with(processes):
        done = do_all([partial(lambda at: (at, os.getpid()), at) for at in range(7)])
    assert [at for at, _ in done] == [*range(7)]
    assert len({process for _, process in done}) == min(processes, 7)


def test_a_killed_helper_s_share_is_done_and_an_error_is_raised_once(capfd):
    parent = os.getpid()
    with drawing_with(2):
        assert do_all([int, lambda: os.getpid() == parent or os.kill(os.getpid(), signal.SIGKILL)]) == [
            0,
            True,
        ]
        with pytest.raises(ZeroDivisionError):
            do_all([int, lambda: 1 / 0])
    assert capfd.readouterr().err == ""
