"""Lists the rows that meet the rules, by backtracking: a partial row that cannot be completed is not extended."""

from collections.abc import Iterator

import numpy as np

from asktell_service.search.arrays import Mask, Matrix, Vector
from asktell_service.search.space.rules.rule_set import RuleSet

# Partial rows are extended so many at a time, which bounds the memory.
CHUNK = 20_000


def enumerate_rows(rules: RuleSet, low: Vector, high: Vector, stand_ins: Vector) -> Iterator[Matrix]:
    """A chunk of complete rows, often empty, for each chunk of work. All that varies must be discrete and bounded."""
    # NaN stands for a value that is not chosen yet.
    root = np.where(low == high, low, np.nan)[None]
    yield from _extend(
        rules, root, [column for column in rules.order if low[column] < high[column]], low, high, stand_ins
    )


def _extend(
    rules: RuleSet, rows: Matrix, columns: list[int], low: Vector, high: Vector, stand_ins: Vector
) -> Iterator[Matrix]:
    if not columns:
        yield rows[rules.hold(rows)]
        return
    column, later = columns[0], columns[1:]
    values = rules.lattice.values(column, low[column], high[column])
    at_once = max(1, CHUNK // len(values))
    for start in range(0, len(rows), at_once):
        part = rows[start : start + at_once]
        counts = np.where(rules.exist(part)[:, column], len(values), 1)
        longer = np.repeat(part, counts, axis=0)
        ranks = np.arange(len(longer)) - np.repeat(counts.cumsum() - counts, counts)
        longer[:, column] = np.where(rules.exist(longer)[:, column], values[ranks], stand_ins[column])
        longer = rules.lattice.exact_zeros(longer)
        yield longer[:0]
        yield from _extend(
            rules, longer[_can_be_completed(rules, longer, later, low, high)], later, low, high, stand_ins
        )


def _can_be_completed(rules: RuleSet, rows: Matrix, later: list[int], low: Vector, high: Vector) -> Mask:
    exist = rules.exist(rows)
    amounts = np.where(exist, np.nan_to_num(rows), 0.0)
    # A conditional parameter may still come to exist, or not, so it may add anything from 0 to its bounds.
    conditional = list(rules.whens)
    undecided = np.zeros(len(low), bool)
    undecided[later] = True
    undecided[[column for column in conditional if low[column] == high[column]]] = True
    least, most = low.copy(), high.copy()
    least[conditional], most[conditional] = low[conditional].clip(max=0), high[conditional].clip(0)
    ends = rules.weights[:, undecided] * np.array([least[undecided], most[undecided]])[:, None]
    totals = np.where(undecided, 0.0, amounts) @ rules.weights.T
    slack = 1e-9 * (np.abs(rules.weights) @ np.maximum(np.abs(low), np.abs(high)))
    reachable = (totals + ends.min(axis=0).sum(axis=1) <= rules.most + slack) & (
        totals + ends.max(axis=0).sum(axis=1) >= rules.least - slack
    )
    return reachable.all(axis=1) & rules.supports_hold(amounts) & ~rules.forbidden(rows, exist)
