"""The tuning command names things that exist, and its changes reach the algorithm."""

import pkgutil

from benchmarks import tuning


def test_every_name_exists():
    paths = [*tuning.CONSTANTS, *(path for change in tuning.PARTS.values() for path in change.values)]
    assert all(pkgutil.resolve_name(tuning.PACKAGE + path) is not None for path in paths)


def test_a_part_is_removed_and_put_back():
    without = tuning.scores_with(tuning.PARTS["late choices"], None, "late-choice", 1)
    assert without[0] > 0.2 > tuning.scores(None, "late-choice", 1)[0]
