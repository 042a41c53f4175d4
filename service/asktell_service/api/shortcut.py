"""Calls the ask and tell routes directly. FastAPI's routing and injection cost about as much as a tell itself."""

import re

from fastapi import Request
from fastapi.routing import APIRoute
from starlette.types import ASGIApp, Receive, Scope, Send

from asktell_service.api.http.problems import problem_reply
from asktell_service.api.routes import work_routes
from asktell_service.errors import Refusal

_PATH = re.compile(r"/v1/studies/([^/]+)/(ask|tell)")
_ROUTES = {route.name: route for route in work_routes.router.routes if isinstance(route, APIRoute)}


class Shortcut:
    """It must be the innermost middleware, so that every check has run."""

    def __init__(self, app: ASGIApp) -> None:
        self.app = app

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        match = _PATH.fullmatch(scope["path"]) if scope.get("method") == "POST" else None
        if match is None:
            await self.app(scope, receive, send)
            return
        scope["route"] = route = _ROUTES[match[2]]
        try:
            response = await route.endpoint(match[1], Request(scope, receive))
        except Refusal as refusal:
            response = problem_reply(refusal)
        await response(scope, receive, send)
