"""What the user's pip settings mean for an installation."""

import ast
import re

from launcher import venv

SOURCES = {"index-url", "pypi-url", "extra-index-url", "find-links", "no-index"}
UV_NAMES = {"index-url": "UV_DEFAULT_INDEX", "cert": "SSL_CERT_FILE"}
ONLY_PIP = {"no-index", "pypi-url", "proxy", "client-cert", "trusted-host"}


def read() -> dict[str, set[str]]:
    """Return the settings of ``pip install``, from its files and variables.

    A setting has several values if files disagree, because pip does not list them by rank.
    """
    plain = {f"PIP_{name}": "0" for name in ("QUIET", "USER", "GLOBAL", "SITE")}  # list them all
    listing = venv.ask("-m", "pip", "config", "list", **plain) or ""
    settings: dict[str, set[str]] = {}
    for section in ("global", "install", ":env:"):  # each overrides the one before
        found: dict[str, set[str]] = {}
        for name, quoted in re.findall(rf"(?m)^{section}\.([\w-]+)=(.*)$", listing):
            if value := ast.literal_eval(quoted.strip()):
                found.setdefault(name, set()).add(value)
        settings |= found
    if all(re.fullmatch("(?i)0|no?|f(alse)?|off", no) for no in settings.get("no-index", ())):
        settings.pop("no-index", None)
    return settings


def choose_a_source(settings: dict[str, set[str]]) -> bool:
    """Tell whether they say where packages come from. A proxy or a certificate does not."""
    return bool(settings.keys() & SOURCES)


def for_uv(settings: dict[str, set[str]]) -> dict[str, str] | None:
    """Translate them into variables for uv, which does not read them. None: leave it to pip."""
    known = settings.keys() & UV_NAMES
    if settings.keys() & ONLY_PIP or any(len(settings[name]) > 1 for name in known):
        return None
    return {UV_NAMES[name]: value for name in known for value in settings[name]}
