import contextlib
import threading
import time

import pytest

import mlcm
from mlcm.analysis.workers import workers_for


@pytest.mark.parametrize("ending", [None, KeyboardInterrupt, ValueError])
@pytest.mark.real_time
def test_no_job_outlives_its_workers(ending):
    """One that did would use the caller's cores, and crash a test that changes instruction set."""
    started, finished = threading.Event(), threading.Event()

    def unwanted_job():
        started.set()
        time.sleep(0.2)
        finished.set()

    with contextlib.suppress(KeyboardInterrupt, ValueError), workers_for(2, None) as pool:
        pool.submit(unwanted_job)
        started.wait()
        if ending:
            raise ending
    assert finished.is_set()


def test_a_sweep_that_ends_early_leaves_no_thread():
    before = set(threading.enumerate())
    mlcm.ber("scmlc2", 0, frame_errors=1, workers=4)
    assert set(threading.enumerate()) <= before
