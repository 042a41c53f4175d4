"""What the name of a column suggests."""

import re

from asktell_service.studies.files.columns import group_of
from asktell_service.studies.files.options import Role
from asktell_service.tables.layout import Column
from asktell_service.tables.names import split_unit, without_factor_letter


def _listed(words: str) -> frozenset[str]:
    return frozenset(words.split())


_MORE_IS_BETTER = _listed(
    "yield yld conversion selectivity purity ee ton tof turnover sty productivity efficiency pce recovery titer titre "
    "conductivity score accuracy auc f1 reward throughput product"
)
_LESS_IS_BETTER = _listed(
    "cost price loss error rmse mse mae misfit impurity impurities waste efactor pmi degradation instability "
    "overpotential latency"
)
_ANY_RESULT = _listed("objective response result outcome values")
# Short for conversion and selectivity, but only in percent: `n_conv` counts layers.
_SHORT_FOR_PERCENT = _listed("conv sel")
_SPREADS = _listed("sd stdev stddev sem stderr")
# These may also be a result of their own, or a setting.
_PERHAPS_SPREADS = _SPREADS | _listed("std dev standard deviation se sigma error err uncertainty")
_AMOUNTS = _listed("concentration conc equivalents equivalent equiv loading")
_SETTINGS = _AMOUNTS | _listed("temperature temp solvent catalyst ligand base additive")
_TIMES = _listed("time duration")
# A result's name may go on after its noun.
_QUALIFIERS = _listed("index pct percent mean avg number hplc gc nmr isolated measured")
_WORD = re.compile(r"[A-Z]?[a-z]+\d*|[A-Z]+\d*(?![a-z])|[^\W_]+")


def _words(column: Column) -> list[str]:
    name = split_unit(without_factor_letter(group_of(column)[1][:200]))[0]
    return [word.casefold() for word in _WORD.findall(re.sub(r"(?i)\be[-_ ]factor", "efactor", name))]


def _noun(column: Column) -> str:
    """The word that the others describe: a loss weight is no loss."""
    return next((word for word in reversed(_words(column)) if word not in _QUALIFIERS and not word.isdigit()), "")


def usual_goal(column: Column) -> Role | None:
    noun = _noun(column)
    if noun in _SHORT_FOR_PERCENT and column.unit == "%":
        return "maximize"
    return "maximize" if noun in _MORE_IS_BETTER else "minimize" if noun in _LESS_IS_BETTER else None


def is_named_as_result(column: Column) -> bool:
    if is_declared_setting(column):
        return False
    is_declared = column.above.casefold().startswith("response") or column.header.casefold().startswith("objective_")
    return is_declared or usual_goal(column) is not None or _noun(column).rstrip("0123456789") in _ANY_RESULT


def is_spread_of(column: Column, other: Column) -> bool:
    """As `SD` or `Yield error` is of `Yield`."""
    words, subject = set(_words(column)), set(_words(other)) - _QUALIFIERS
    added = words - subject - _QUALIFIERS
    return bool(added) and added <= _PERHAPS_SPREADS and ((bool(subject) and subject <= words) or words <= _SPREADS)


def is_declared_setting(column: Column) -> bool:
    """By the program that wrote the file."""
    return group_of(column)[0] == "params" or bool(re.fullmatch(r"(Factor|Component) \d+", column.above))


def is_named_as_setting(column: Column) -> bool:
    return _noun(column) in _SETTINGS


def is_named_as_amount(column: Column) -> bool:
    """How much is added is no property of what is added."""
    return _noun(column) in _AMOUNTS


def is_named_as_time(column: Column) -> bool:
    return not _TIMES.isdisjoint(_words(column))
