"""For tests of the Python client and the command line."""

import time


def wait_until(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "The condition never came true."
        time.sleep(0.02)


def held(study):
    """The ids of the open trials that some worker has."""
    return [trial.id for trial in study.trials(state="open") if not trial.data.get("released")]
