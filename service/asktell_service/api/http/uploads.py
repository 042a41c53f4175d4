"""Takes a file from a request: the body itself, or a part of a multipart form."""

import re
from email.message import Message
from email.parser import BytesHeaderParser

from asktell_service.api.http.bodies import decode
from asktell_service.tables.grid import unreadable

PARTS = 20
FIELD_BYTES = 2**17
_LINE_END = re.compile(rb"\r?\n\r?\n")


def read_upload(body: bytes, content_type: str) -> tuple[bytes, dict[str, str]]:
    """The file, and the form's other fields. Only the parts' headers go through `email`, which is slow on data."""
    declared = Message()
    declared["content-type"] = content_type
    boundary = declared.get_boundary()
    if declared.get_content_type() != "multipart/form-data" or not boundary:
        return body, {}
    parts = (b"\n" + body).split(b"\n--" + boundary.encode("latin-1", "replace"), PARTS + 1)[1:]
    files, fields = [], {}
    for part in parts[:-1]:
        if not (gap := _LINE_END.search(part, 0, FIELD_BYTES)):
            break
        headers = BytesHeaderParser().parsebytes(part[: gap.start()].lstrip())
        name, content = headers.get_param("name", "", "content-disposition"), part[gap.end() :].removesuffix(b"\r")
        if name == "file" or headers.get_filename() is not None or len(content) > FIELD_BYTES:
            files.append(content)
        else:
            fields[str(name)] = decode(content)
    else:
        if len(files) == 1 and parts[-1].startswith(b"--"):
            return files[0], fields
    raise unreadable("The multipart form must be complete and hold one file. Or send the file itself as the body.")
