"""Run pip until it has one file: ``python _pip_download.py SHA256 TARGET PIP_ARGUMENTS``.

Only pip knows all of a user's settings for mirrors, proxies, certificates and passwords. But after
downloading a source archive it runs the archive's set-up code, and has no option against that.

Before it can check or unpack the archive, pip has to open it. So an audit hook (PEP 578) looks at
each file that pip opens, keeps the one with the right SHA-256, and ends the process there. Any
other download fails pip's own ``--require-hashes``. Nothing here depends on pip's internals.
"""

import hashlib
import os
import runpy
import shutil
import sys
import threading


def stop_at(sha256: str, target: str) -> None:
    """From now on, if a file with this digest is opened, copy it to `target` and exit."""
    looking = threading.Lock()  # the hook opens files too

    def hook(event: str, arguments: tuple) -> None:
        if event != "open" or isinstance(arguments[0], int):
            return
        path = os.fsdecode(arguments[0])
        if path.endswith((".py", ".pyc")) or not os.path.isfile(path):
            return
        if looking.acquire(blocking=False):
            try:
                with open(path, "rb") as stream:
                    found = hashlib.file_digest(stream, "sha256").hexdigest() == sha256
                if found:
                    shutil.copyfile(path, target)
                    os._exit(0)
            finally:
                looking.release()

    sys.addaudithook(hook)


if __name__ == "__main__":
    stop_at(*sys.argv[1:3])
    del sys.argv[1:3]
    runpy.run_module("pip", run_name="__main__", alter_sys=True)
