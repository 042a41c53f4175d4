"""``python -m asktell`` is the ``asktell`` command."""

import sys

from asktell.cli import main

sys.exit(main())
