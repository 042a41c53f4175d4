"""Every route, field, keyword and option that was released is still there, and takes at least what it took."""

import copy
import json

import pytest

from tests.compatibility.record import HERE, options_by_algorithm
from tests.support.api import Api

PROSE = {"description", "summary", "title", "version", "examples", "tags"}
CEILINGS = {"maximum", "exclusiveMaximum", "maxLength", "maxItems", "maxProperties"}
FLOORS = {"minimum", "exclusiveMinimum", "minLength", "minItems", "minProperties"}


def losses(old, new, path=""):
    """Where the new document promises less than the old."""
    if isinstance(old, dict) and isinstance(new, dict):
        is_schema = not path.endswith("/properties")
        # Only requests forbid unknown fields. They may not require more; replies may not guarantee less.
        if is_schema and old.get("additionalProperties") is False:
            if set(new.get("required", ())) - set(old.get("required", ())):
                yield f"{path} requires more"
            old = {key: value for key, value in old.items() if key != "required"}
        for key, value in old.items():
            if is_schema and key in CEILINGS | FLOORS:
                if key in new and (new[key] < value if key in CEILINGS else new[key] > value):
                    yield f"{path}/{key} is tighter"
            elif not (is_schema and key in PROSE):
                yield from losses(value, new[key], f"{path}/{key}") if key in new else [f"{path}/{key} is gone"]
    elif isinstance(old, list) and isinstance(new, list):
        for item in old:
            if all(any(losses(item, candidate, path)) for candidate in new):
                yield f"{path} lost {item}"
    elif old != new:
        yield f"{path} changed from {old} to {new}"


@pytest.fixture(scope="module")
def released():
    return json.loads((HERE / "api.json").read_text())


def test_the_api_has_only_grown(server, released):
    with Api(server.url) as api:
        today = {"openapi": api.get("/openapi.json").json(), "options": options_by_algorithm(api)}
    assert list(losses(released, today)) == []
    assert list(losses(today, released)) == [], "It grew: run `python -m tests.compatibility.record openapi`."


@pytest.mark.parametrize(
    "damage",
    [
        lambda schemas: schemas["Ask"]["properties"].pop("worker"),
        lambda schemas: schemas["Ask"].update(required=["worker"]),
        lambda schemas: schemas["Ask"]["properties"]["count"].update(maximum=10),
        lambda schemas: schemas["Ask"]["properties"]["count"].update(default=2),
        lambda schemas: schemas["AskReply"]["required"].remove("trials"),
        lambda schemas: schemas["Definition"]["properties"]["goal"]["enum"].pop(),
    ],
)
def test_a_loss_is_noticed(released, damage):
    damaged = copy.deepcopy(released)
    damage(damaged["openapi"]["components"]["schemas"])
    assert len(list(losses(released, damaged))) == 1
