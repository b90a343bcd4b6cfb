"""Tell whether anything that the book is made from has changed."""

import hashlib
import os
import sys
from pathlib import Path

from bookbuild.cache import WATCHED
from bookbuild.settings import instructions

SETTINGS = ("_config.yml", "_toc.yml", "requirements.lock")


def sources_digest(root: Path) -> str:
    """Sum up the project's text, code and data, and the way in which the build was asked for."""
    digest = hashlib.sha256(
        repr((sys.version_info[:2], instructions(), "REFIMPL_NO_NETWORKS" in os.environ)).encode()
    )
    files = [path for name in WATCHED for path in (root / name).rglob("*")]
    for path in sorted(files + [root / name for name in SETTINGS]):
        if path.is_file() and "__pycache__" not in path.parts:
            digest.update(
                os.fsencode(path.relative_to(root)) + hashlib.sha256(path.read_bytes()).digest()
            )
    return digest.hexdigest()
