"""Generated requests, valid and not, against the OpenAPI document: no 5xx, and no reply outside it."""

import itertools
import os

import pytest
import schemathesis
from hypothesis import HealthCheck, Phase, given, settings
from schemathesis.checks import not_a_server_error
from schemathesis.specs.openapi.checks import (
    content_type_conformance,
    response_schema_conformance,
    status_code_conformance,
)

from tests.support.api import Api
from tests.support.server import Server

CHECKS = [not_a_server_error, status_code_conformance, content_type_conformance, response_schema_conformance]
EXAMPLES = int(os.environ.get("SCHEMA_EXAMPLES", "12"))
PARAMETERS = [{"name": "x", "low": 0, "high": 1}, {"name": "solvent", "choices": ["water", "oil"]}]


def seasoned_study(api):
    """One with every kind of trial, so that generated requests get past "unknown study"."""
    study = api.create(PARAMETERS, constraints=[{"metric": "p", "max": 1}], lease_seconds=600)
    study.ask(count=6, worker="w")
    study.tell(1, 1, metrics={"p": 0}, params={"x": 0.5}, gradient=[1, 0], note="n")
    study.tell(2, 2, metrics={"p": 2})
    study.post("tell", trial=3, failed="broken")
    study.post("trials/2/correct", value=3, reason="typo")
    study.post("trials/4/release")
    return study


def fuzz(api, operation, mode):
    study, trial_ids = seasoned_study(api), itertools.cycle(range(1, 8))

    @settings(
        max_examples=EXAMPLES,
        derandomize=True,
        deadline=None,
        phases=[Phase.generate],
        suppress_health_check=list(HealthCheck),
    )
    @given(operation.as_strategy(generation_mode=mode))
    def check(case):
        if "name" in (case.path_parameters or {}):
            case.path_parameters["name"] = study.name
        if "id" in (case.path_parameters or {}) and mode is schemathesis.GenerationMode.POSITIVE:
            case.path_parameters["id"] = next(trial_ids)
        try:
            case.call_and_validate(checks=CHECKS, timeout=30)
        finally:
            # A paused or spent study would hold the next generated ask for its whole `wait`.
            api.post(f"{study.path}/update", json={"paused": False, "budget": None})

    check()


@pytest.mark.slow
def test_no_request_gets_a_5xx_or_a_reply_outside_the_schema(database):
    with Server(database) as server, Api(server.url) as api:
        schema = schemathesis.openapi.from_url(f"{server.url}/openapi.json")
        operations = [result.ok() for result in schema.get_all_operations()]
        assert len(operations) >= 16
        for operation in operations:
            fuzz(api, operation, schemathesis.GenerationMode.POSITIVE)
            if operation.body or operation.query:
                fuzz(api, operation, schemathesis.GenerationMode.NEGATIVE)
