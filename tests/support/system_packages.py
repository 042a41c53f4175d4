"""What the tests need beyond Python packages. Root on Debian or Ubuntu gets it installed; anyone else, its name."""

import ctypes.util
import os
import shutil
import subprocess
import sys


def install(*packages):
    if shutil.which("apt-get") and os.geteuid() == 0:
        print(f"Installing {', '.join(packages)} with apt-get.", flush=True)
        environment = {**os.environ, "DEBIAN_FRONTEND": "noninteractive"}
        for arguments in (["update"], ["install", "--yes", "--no-install-recommends", *packages]):
            subprocess.run(["apt-get", "-qq", *arguments], env=environment, stdout=subprocess.DEVNULL)


def missing():
    present = {
        "curl": shutil.which("curl"),  # for the manual's examples
        "libatomic1": sys.platform != "linux" or ctypes.util.find_library("atomic"),  # for Playwright's driver
    }
    return [package for package, found in present.items() if not found]


def provide():
    if packages := missing():
        install(*packages)
    if names := " ".join(missing()):
        sys.exit(f"The tests need system packages. On Debian or Ubuntu: sudo apt-get install {names}")
