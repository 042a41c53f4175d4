"""Compares the workers' own records with the tables, read without the server."""

import itertools
import json
from collections import Counter, defaultdict

import psycopg
from psycopg.rows import dict_row


def read_tables(url):
    with psycopg.connect(url, row_factory=dict_row) as connection:
        (study,) = connection.execute("SELECT * FROM studies").fetchall()
        return study, connection.execute("SELECT * FROM trials ORDER BY id").fetchall()


def check(records, study, trials):
    """What is wrong, in sentences."""
    return [*records.surprises, *_values(records, trials), *_holdings(records), *_budget(study, trials)]


def _values(records, trials):
    rows_with = defaultdict(list)
    for trial in trials:
        if trial["value"] is not None:
            rows_with[trial["value"]].append(trial)
    for told in records.acknowledged:
        rows = rows_with.pop(told.value, [])
        if len(rows) != 1:
            yield f"The acknowledged value {told.value} is stored {len(rows)} times."
            continue
        (row,) = rows
        trial = {"ask": row["id"], "repeat": row["origin_trial"], "unasked": None}[row["source"]]
        if (trial, json.loads(row["settings"]), row["state"]) != (told.trial, told.x, "told"):
            yield f"The value {told.value} of trial {told.trial} is stored with another trial or point."
    for value in rows_with:
        yield f"The value {value} is stored, but was never acknowledged."


def _holdings(records):
    by_trial = defaultdict(list)
    for holding in records.holdings:
        by_trial[holding.trial].append(holding)
    for trial, holdings in by_trial.items():
        for one, other in itertools.combinations(holdings, 2):
            if one.worker != other.worker and one.received < other.safe_until and other.received < one.safe_until:
                yield f"Trial {trial} was open with workers {one.worker} and {other.worker} at once."


def _budget(study, trials):
    """Second results are free of the budget, and a measurement that nobody asked for is kept even beyond it."""
    spending, budget = [trial for trial in trials if trial["source"] != "repeat"], study["budget"]
    if beyond := [trial["id"] for trial in spending[budget:] if trial["source"] == "ask"]:
        yield f"The trials {beyond} were asked beyond the budget."
    if len(spending) < budget and not study["stop"]:
        yield f"Only {len(spending)} of the budget of {budget} was spent."
    states = Counter(trial["state"] for trial in trials)
    if states["told"] != len(trials):
        yield f"Not every trial has its result: {dict(states)}."
    if [trial["id"] for trial in trials] != list(range(1, len(trials) + 1)):
        yield "The trials' ids have gaps."
    if (study["spent"], study["told"], study["open"]) != (len(spending), states["told"], states["open"]):
        yield "The study's counts differ from its trials."
