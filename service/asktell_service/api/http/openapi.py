"""The OpenAPI document. Routes read their own bodies and queries, so they declare them through `takes`."""

from typing import Any

from fastapi import FastAPI
from fastapi.openapi.utils import get_openapi
from pydantic import BaseModel, TypeAdapter

from asktell_service.api.http.replies import ProblemDetails

_REFERENCE = "#/components/schemas/{model}"
_components: dict[str, Any] = {}


def takes(body: type[BaseModel] | None = None, query: type[BaseModel] | None = None) -> dict[str, Any]:
    """A route's `openapi_extra`."""
    extra: dict[str, Any] = {}
    if body:
        schema = _reference(body, body.__name__)
        required = any(field.is_required() for field in body.model_fields.values())
        extra["requestBody"] = {"required": required, "content": {"application/json": {"schema": schema}}}
    if query:
        properties = query.model_json_schema()["properties"]
        extra["parameters"] = [
            {
                "name": name,
                "in": "query",
                "required": query.model_fields[name].is_required(),
                "schema": _not_null(schema),
            }
            for name, schema in properties.items()
        ]
    return extra


def describe(app: FastAPI) -> None:
    def document() -> dict[str, Any]:
        if app.openapi_schema is None:
            built = get_openapi(title=app.title, version=app.version, description=app.description, routes=app.routes)
            content = {"application/problem+json": {"schema": _reference(ProblemDetails, "Problem")}}
            for operations in built["paths"].values():
                for operation in operations.values():
                    operation["responses"].pop("422", None)
                    operation["responses"]["4XX"] = {"description": "Refused; nothing changed.", "content": content}
                    operation["responses"]["5XX"] = {"description": "Send it again later.", "content": content}
            built["components"]["securitySchemes"] = {"token": {"type": "http", "scheme": "bearer"}}
            # An open server takes requests without one.
            built["security"] = [{}, {"token": []}]
            schemas = built["components"]["schemas"]
            for unused in ("HTTPValidationError", "ValidationError"):
                schemas.pop(unused, None)
            schemas.update(_components)
            app.openapi_schema = built
        return app.openapi_schema

    app.openapi = document  # type: ignore[method-assign]


def _reference(kind: Any, name: str) -> dict[str, str]:
    schema = TypeAdapter(kind).json_schema(ref_template=_REFERENCE)
    _components.update(schema.pop("$defs", {}))
    _components[name] = {**schema, "title": name}
    return {"$ref": _REFERENCE.format(model=name)}


def _not_null(schema: dict[str, Any]) -> dict[str, Any]:
    """A query cannot say null; it leaves the field out."""
    rest = {key: value for key, value in schema.items() if key != "anyOf" and value is not None}
    kinds = [kind for kind in schema.get("anyOf", ()) if kind != {"type": "null"}]
    return {**rest, **kinds[0]} if len(kinds) == 1 else schema
