"""`asktell` on its event loop for Windows, where every other accept fails as it does there after a client's reset."""

import itertools
import sys

from asktell.cli import main
from asktell_service import serve
from asktell_service.windows_loop import WindowsLoop

_accepts = itertools.count()


class FailingLoop(WindowsLoop):
    async def sock_accept(self, sock):
        if next(_accepts) % 2:
            print("An accept failed.", file=sys.stderr, flush=True)
            raise OSError(22, "The specified network name is no longer available")
        return await super().sock_accept(sock)


if __name__ == "__main__":
    serve.LOOP = "__main__:FailingLoop"
    sys.exit(main())
