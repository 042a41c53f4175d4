"""What every route does with its request and its reply."""

import unicodedata
from collections.abc import Mapping
from typing import Annotated, Any

import orjson
from fastapi import Path, Request, Response

from asktell_service import limits
from asktell_service.api.http.bodies import form_fields, read_fields
from asktell_service.api.scheduling.runner import Runner
from asktell_service.errors import TooLarge, Unreadable, invalid
from asktell_service.fields import Model, Parsed, as_text, parse
from asktell_service.studies.requests import Tell, TrialId

# Above this, reading a body would hold up the other requests.
SMALL_BODY_BYTES = 32 * 2**10

StudyName = Annotated[str, Path(description="The study's name, percent-encoded.")]
TrialNumber = Annotated[str, Path(description="The trial's id.", json_schema_extra={"type": "integer"})]


def runner(request: Request) -> Runner:
    return request.app.state.runner


def author(request: Request) -> str | None:
    """The name of the token that the request came with."""
    return request.scope.get("asktell.author")


def study_name(name: str) -> str:
    return unicodedata.normalize("NFC", as_text(name)).strip()


class _TrialPath(Model):
    id: TrialId


def trial_number(text: str) -> int:
    return parse(_TrialPath, {"id": text}).id


def is_proxied(request: Request) -> bool:
    """A proxy may have removed a prefix from the path. Only a relative link leads back under it."""
    return any(name in request.headers for name in ("x-forwarded-for", "x-forwarded-prefix", "forwarded", "via"))


def relative_link(request: Request, path: str) -> str:
    return "../" * (request.scope["raw_path"].count(b"/") - 1) + path.removeprefix("/")


async def read_bytes(request: Request, limit: int) -> bytes:
    declared = request.headers.get("content-length", "")
    if declared.isdecimal() and (len(declared) > 18 or int(declared) > limit):
        raise _too_large(limit)
    chunks, size = [], 0
    while (message := await request.receive())["type"] == "http.request":
        chunks.append(message.get("body", b""))
        size += len(chunks[-1])
        if size > limit:
            raise _too_large(limit)
        if not message.get("more_body"):
            return b"".join(chunks)
    raise Unreadable("unreadable", "The connection closed before the body was complete. Send it again.")


def _too_large(limit: int) -> TooLarge:
    return TooLarge("too_large", f"The body is over {limit // 2**20} MiB. Send it in several parts.")


def query_fields(request: Request) -> dict[str, Any]:
    query = request.scope["query_string"]
    fields = form_fields(query.decode("utf-8", "replace")) if query else {}
    # Old HTTP libraries add `_` to defeat caches.
    fields.pop("_", None)
    return fields


def read_query(request: Request, model: type[Parsed]) -> Parsed:
    return parse(model, query_fields(request))


async def read_body(request: Request, model: type[Parsed], limit: int = limits.BODY_BYTES) -> Parsed:
    """The fields of the body, and of the query too: `ask?worker=a` must not pass in silence."""
    body = await read_bytes(request, limit)

    def read() -> Parsed:
        fields, query = read_fields(body, request.headers.get("content-type", "")), query_fields(request)
        if model is Tell and isinstance(fields, list):
            fields = {"results": fields}
        if query and isinstance(fields, dict):
            for key in query.keys() & fields.keys():
                raise invalid(as_text(key), "Given in both the query and the body. Keep one.")
            fields = {**fields, **query}
        return parse(model, fields)

    return read() if len(body) <= SMALL_BODY_BYTES else await runner(request).plain(read)


def json_reply(
    content: Any, status: int = 200, headers: Mapping[str, str] | None = None, kind: str = "application/json"
) -> Response:
    # PowerShell 5 reads a reply as Latin-1 unless the charset is named.
    body = orjson.dumps(content, option=orjson.OPT_SERIALIZE_NUMPY)
    return Response(body, status, headers, kind if body.isascii() else f"{kind}; charset=utf-8")
