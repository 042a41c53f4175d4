"""Field types that accept what stock clients really send, wherever it has one meaning."""

import math
import re
import unicodedata
from collections.abc import Mapping
from typing import Annotated, Any, TypeVar

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field, ValidationError, model_validator
from pydantic_core import ErrorDetails, PydanticCustomError

from asktell_service import limits
from asktell_service.errors import FieldError, Invalid, quoted, suggestion

_PLAIN = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([ed][+-]?\d+)?", re.ASCII)
_DECIMAL_COMMA = re.compile(r"[+-]?\d*,\d+([ed][+-]?\d+)?", re.ASCII)
_COMMA_OR_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2},\d{3}", re.ASCII)
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}(?P<mark>[,. '’])\d{3}((?P=mark)\d{3})*((?!(?P=mark))[.,]\d+)?", re.ASCII)
# As C, Python, R, MATLAB, .NET, LabVIEW and spreadsheets spell them.
_NOT_FINITE = re.compile(
    r"[+-]?(nan(\(\w*\))?|[qs]nan|nanq|inf|infinity|∞|1\.#(inf|ind|qnan|snan)0*)"
    r"|na|n/a|#n/a|na_real_|null|none|#num!|#div/0!|#value!"
)
_CONTROL = re.compile(r"[\x00-\x1f\x7f-\x9f]")


def parse_number(text: str) -> float:
    """Read a number as people and instruments write it. Every spelling of "no number" is NaN."""
    # The length is cut first so that the patterns never run on a huge string.
    plain = text.strip()[:400].lower().replace("−", "-").replace("\u00a0", " ").replace("\u202f", " ")
    if len(plain) < 400:
        if _COMMA_OR_THOUSANDS.fullmatch(plain):
            raise ValueError(
                f"{quoted(text)} is ambiguous: the comma may mark decimals or thousands. "
                f"Send {plain.replace(',', '.')} or {plain.replace(',', '')}."
            )
        if _PLAIN.fullmatch(plain) or _DECIMAL_COMMA.fullmatch(plain):
            return float(plain.replace(",", ".").replace("d", "e"))
        if grouped := _GROUPED.fullmatch(plain):
            return float(plain.replace(grouped["mark"], "").replace(",", "."))
        if _NOT_FINITE.fullmatch(plain):
            return math.nan
    raise ValueError(f"{quoted(text)} is not a number. Send one such as 3.2, without a unit.")


def unbox(value: Any) -> Any:
    """R sends every scalar as a list of one."""
    while isinstance(value, list) and len(value) == 1:
        value = value[0]
    return value


def as_number(value: Any) -> float:
    """A float, which may be NaN or infinite."""
    if type(value) is float:
        return value
    value = unbox(value)
    if value is None:
        return math.nan
    if isinstance(value, str):
        return parse_number(value)
    if isinstance(value, bool) or not isinstance(value, int | float):
        raise ValueError(f"{quoted(value)} is not a number. Send one such as 3.2.")
    try:
        return float(value)
    except OverflowError:
        return math.inf


def as_finite(value: Any) -> float:
    number = as_number(value)
    if not abs(number) <= limits.MAGNITUDE:
        raise ValueError(f"{quoted(value)} cannot be used. Send a finite number within ±{limits.MAGNITUDE:g}.")
    return number


def as_integer(value: Any) -> int:
    if type(value) is int or type(value := unbox(value)) is int:
        return value
    number = as_finite(value)
    if not number.is_integer():
        raise ValueError(f"{quoted(value)} is not a whole number. Send one such as 7.")
    return int(number)


def as_flag(value: Any) -> Any:
    """True or false in their usual spellings; anything else is returned for the caller to judge."""
    value = unbox(value)
    if isinstance(value, str):
        return {"true": True, "yes": True, "false": False, "no": False}.get(value.strip().lower(), value)
    return value


def as_text(value: Any) -> str:
    value = unbox(value)
    if isinstance(value, int | float) and not isinstance(value, bool):
        return str(value)
    if not isinstance(value, str):
        raise ValueError(f"{quoted(value)} is not text. Send a string.")
    # PostgreSQL stores no NUL, and no database stores half a surrogate pair.
    return value.replace("\x00", "\ufffd").encode("utf-8", "replace").decode()


def as_label(value: Any) -> str:
    """One line of text that names something, so that equal-looking names are equal."""
    value = unbox(value)
    if isinstance(value, str) and _CONTROL.search(value.strip()):
        raise ValueError(f"{quoted(value)} holds a control character. Remove it.")
    return unicodedata.normalize("NFC", as_text(value)).strip()


def as_keyword(value: Any) -> Any:
    """One of a fixed set of words, in any letter case and with - or _."""
    value = unbox(value)
    return re.sub(r"[ _]", "-", value.strip().lower()) if isinstance(value, str) else value


def as_list(value: Any) -> Any:
    """MATLAB and PowerShell send a list of one as the item alone."""
    return value if isinstance(value, list | tuple) else [value]


def as_mapping(value: Any) -> Any:
    """R and MATLAB send an empty object as an empty list."""
    return {} if value == [] else unbox(value)


def _check_name(name: str) -> str:
    if "/" in name or name in (".", ".."):
        raise ValueError(f"{quoted(name)} cannot stand in a URL. Choose a name with no slash, and not '.' or '..'.")
    return name


Item = TypeVar("Item")

Number = Annotated[float, BeforeValidator(as_finite)]
Positive = Annotated[float, Field(gt=0), BeforeValidator(as_finite)]
Integer = Annotated[int, BeforeValidator(as_integer)]
Flag = Annotated[bool, BeforeValidator(as_flag)]
# A flag that is stored and shown only when it is on.
Switch = Annotated[Flag | None, AfterValidator(lambda on: on or None)]
Note = Annotated[str, Field(max_length=limits.NOTE_LENGTH), BeforeValidator(as_text)]
Label = Annotated[str, Field(min_length=1, max_length=limits.LABEL_LENGTH), BeforeValidator(as_label)]
Name = Annotated[
    str, Field(min_length=1, max_length=limits.NAME_LENGTH), BeforeValidator(as_label), AfterValidator(_check_name)
]
Keyword = Annotated[Item, BeforeValidator(as_keyword)]
Many = Annotated[list[Item], BeforeValidator(as_list)]


def whole(low: int, high: int) -> Any:
    """Annotation for a whole number in a range: `Annotated[Integer, whole(1, 100)]`."""

    def describe(schema: dict[str, Any]) -> None:
        # After a validator of our own, pydantic lists the bounds under its names, not JSON Schema's.
        schema.pop("ge", None)
        schema.pop("le", None)
        schema.update(minimum=low, maximum=high)

    return Field(ge=low, le=high, json_schema_extra=describe)


def field_error(field: str, message: str) -> PydanticCustomError:
    """For a model's validator to blame one of the model's fields."""
    return PydanticCustomError("field", "{message}", {"field": field, "message": message})


class Model(BaseModel):
    """Input that refuses an unknown field by naming the nearest known one. A null counts as absent."""

    model_config = ConfigDict(extra="forbid", frozen=True)

    @classmethod
    def keeps_null(cls, field: str) -> bool:
        return False

    @model_validator(mode="before")
    @classmethod
    def _known_fields(cls, data: Any) -> Any:
        known = cls.__pydantic_fields__
        if type(data) is dict and data.keys() <= known.keys() and None not in data.values():
            return data
        data = as_mapping(data)
        if not isinstance(data, Mapping):
            return data
        cleaned = {}
        for key, value in data.items():
            field = key if key in known else str(key).strip().lower()
            if field not in known:
                raise field_error(as_text(key)[:100], f"Unknown field. {suggestion(field, known)}")
            if field != key and (field in data or field in cleaned):
                raise field_error(field, "Given twice, in two spellings. Keep one.")
            if value is not None or cls.keeps_null(field):
                cleaned[field] = value
        return cleaned


Parsed = TypeVar("Parsed", bound=BaseModel)


def parse(model: type[Parsed], data: Any, within: str = "") -> Parsed:
    """Validate input, or refuse it with each bad field named; `within` is the field that holds it."""
    try:
        return model.model_validate(data)
    except ValidationError as failure:
        details = failure.errors(include_url=False)[:100]
        raise Invalid(*(_explain(detail, within) for detail in details)) from None


def _explain(error: ErrorDetails, within: str) -> FieldError:
    # pydantic adds the names of a union's members to the path; they mean nothing to a user.
    path = [step for step in error["loc"] if "[" not in str(step)]
    match error["type"]:
        case "field":
            path.append(error["ctx"]["field"])
            message = error["msg"]
        case "value_error":
            message = str(error["ctx"]["error"])
        case "missing":
            message = "This field is required. Add it."
        case "model_type" | "dict_type" | "model_attributes_type":
            message = f'Send an object such as {{"name": …}}, not {quoted(error["input"])}.'
        case "too_long" | "too_short":
            message = error["msg"].replace(" after validation", "") + "."
        case _:
            message = f"{error['msg']}; got {quoted(error['input'])}."
    steps = (f"[{step}]" if isinstance(step, int) else f".{step}" for step in path)
    return FieldError(as_text((within + "".join(steps)).lstrip(".")) or "body", as_text(message))
