"""The server's log: one JSON object a line, on standard error."""

import json
import logging
import re

from asktell_service import tokens
from asktell_service.studies.views import present, timestamp

# Nothing logs a secret on purpose, but a user may paste a token into a path or a name.
_TOKEN = re.compile(tokens.PREFIX + "[0-9a-f]{12,}")


class JsonLines(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        line = {
            "time": timestamp(record.created),
            "level": record.levelname.lower(),
            "process": record.process,
            "message": record.getMessage().strip(),
            **getattr(record, "fields", {}),
            "traceback": self.formatException(record.exc_info) if record.exc_info else None,
        }
        return _TOKEN.sub("[token]", json.dumps(present(line)))


def _is_no_upgrade_warning(record: logging.LogRecord) -> bool:
    """Java's client offers HTTP/2 with every request. Declining is normal, but uvicorn warns twice each time."""
    return not str(record.msg).startswith(("Unsupported upgrade request", "No supported WebSocket library"))


def configure() -> None:
    handler = logging.StreamHandler()
    handler.setFormatter(JsonLines())
    logging.basicConfig(handlers=[handler], force=True)
    logging.getLogger("asktell_service").setLevel(logging.INFO)
    # It warns of each broken form, which the reply explains already.
    logging.getLogger("python_multipart").setLevel(logging.ERROR)
    logging.getLogger("uvicorn.error").addFilter(_is_no_upgrade_warning)
    logging.captureWarnings(True)
