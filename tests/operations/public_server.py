"""`asktell` that takes its address for one that other computers can reach, though it listens on loopback."""

import sys

from asktell.cli import main
from asktell_service import serve

if __name__ == "__main__":
    serve.is_loopback = lambda address: False
    sys.exit(main())
