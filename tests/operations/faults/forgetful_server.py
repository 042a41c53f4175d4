"""`asktell` with idempotence taken out: it remembers no request. The checker must notice."""

import sys

from asktell.cli import main
from asktell_service.storage.queries import log_rows

if __name__ == "__main__":
    log_rows.add_receipts = lambda *arguments: None
    sys.exit(main())
