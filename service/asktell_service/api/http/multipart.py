"""Splits a multipart form into its parts."""

import re
from email.message import Message
from io import BytesIO
from typing import NamedTuple

from python_multipart import FormParser
from python_multipart.exceptions import FormParserError
from python_multipart.multipart import Field, File

from asktell_service.errors import TooLarge


class FormPart(NamedTuple):
    name: str
    content: bytes
    is_file: bool


def is_multipart(content_type: str) -> bool:
    return content_type.lower().startswith("multipart/form-data")


def boundary_of(content_type: str) -> bytes:
    header = Message()
    header["content-type"] = content_type
    return header.get_boundary("").encode("latin-1", "replace")


def read_parts(body: bytes, content_type: str, most: int) -> list[FormPart]:
    """No parts if the form is broken or incomplete."""
    parts: list[FormPart] = []
    complete: list[FormPart] = []

    def add(part: Field | File) -> None:
        if len(parts) == most:
            raise TooLarge("too_large", f"This form may have {most} fields. Leave some out, or send no form.")
        name = (part.field_name or b"").decode(errors="replace")
        if isinstance(part, File):
            assert isinstance(part.file_object, BytesIO)
            parts.append(FormPart(name, part.file_object.getvalue(), is_file=True))
        else:
            parts.append(FormPart(name, part.value or b"", is_file=False))

    boundary, in_memory = boundary_of(content_type), {"MAX_MEMORY_FILE_SIZE": len(body)}
    try:
        parser = FormParser("multipart/form-data", add, add, lambda: complete.extend(parts), boundary, config=in_memory)
        parser.write(_with_crlf(body, boundary, most))
    except FormParserError:
        return []
    return complete


def _with_crlf(body: bytes, boundary: bytes, most: int) -> bytes:
    """A form built by hand often ends its delimiters and headers with a bare line feed, which the parser refuses."""
    if b"--%b\n" % boundary not in body:
        return body
    delimiter_and_headers = re.compile(rb"\n--%b.*?(?:\n\n|\Z)" % re.escape(boundary), re.DOTALL)
    return delimiter_and_headers.sub(lambda found: found[0].replace(b"\n", b"\r\n"), b"\n" + body, most + 2)
