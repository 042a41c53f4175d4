"""The routes about the server itself."""

from fastapi import APIRouter, Request, Response

from asktell_service.algorithms.registry import ALGORITHMS
from asktell_service.api import replies
from asktell_service.api.access import token_of
from asktell_service.api.exchange import json_reply
from asktell_service.studies.views import present

router = APIRouter(tags=["server"])


@router.get("/health", response_model=replies.Health)
async def health(request: Request) -> Response:
    """Whether the server is up."""
    return json_reply({"status": "ok", "version": request.app.version})


@router.get("/v1/whoami", response_model=replies.Caller)
async def whoami(request: Request) -> Response:
    """The name and role of the caller's token, and the study it is confined to."""
    token = token_of(request)
    caller = {"name": token.name, "role": token.role, "study": token.study} if token else {"role": "admin"}
    return json_reply(present(caller))


@router.get("/v1/algorithms", response_model=replies.Methods)
def list_algorithms() -> Response:
    """Each algorithm, what it suits, and the JSON Schema of its options."""
    methods = [
        {"name": name, "suits": kind.suits, "poor_for": kind.poor_for, "options": kind.options_type.model_json_schema()}
        for name, kind in ALGORITHMS.items()
    ]
    return json_reply({"algorithms": methods})
