"""`asktell` with idempotence taken out: it remembers no request. The checker must notice."""

import sys

from asktell.cli import main
from asktell_service.storage import log_rows

if __name__ == "__main__":
    log_rows.receipt = log_rows.save_receipt = lambda *arguments, **keywords: None
    sys.exit(main())
