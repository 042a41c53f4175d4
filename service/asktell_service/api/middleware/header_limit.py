"""Bounds a request's address and headers. The HTTP parser only bounds what it buffers, and its refusal is bare."""

from starlette.types import ASGIApp, Receive, Scope, Send

from asktell_service import limits
from asktell_service.api.http.problems import problem_reply
from asktell_service.errors import TooLarge


class HeaderLimit:
    def __init__(self, app: ASGIApp) -> None:
        self.app = app

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] == "http" and _head_bytes(scope) > limits.HEAD_BYTES:
            detail = f"The address and headers are over {limits.HEAD_BYTES // 2**10} KiB. Send the data as the body."
            await problem_reply(TooLarge("too_large", detail), 431, {"Connection": "close"})(scope, receive, send)
        else:
            await self.app(scope, receive, send)


def _head_bytes(scope: Scope) -> int:
    headers = sum(len(name) + len(value) + len(": \r\n") for name, value in scope["headers"])
    return len(scope["raw_path"]) + len(scope["query_string"]) + headers
