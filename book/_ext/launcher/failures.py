"""Name the cause of a failed installation, from what pip printed."""

import platform
import re
import sysconfig

# The first that matches counts: without a network, pip also says that no version exists.
CAUSES = {
    r"No space left|Errno 28\b|quota exceeded": (
        "The disk is full. Free some space, here and in the temporary folder."
    ),
    r"Permission denied|Read-only file system|WinError (5|32)\b": (
        "A file could not be written. Close any program that uses .venv, and check who owns it."
    ),
    r"ssl module in Python is not available": (
        "This Python was built without its ssl module. Delete .venv, and use another Python."
    ),
    r"CERTIFICATE_VERIFY_FAILED|CA certificate bundle": (
        "The index's certificate is not trusted. Name the right one in pip's setting `cert`."
    ),
    r"\b40[137] (Client )?Error|HTTP error 40[137]|User for ": (
        "The index refused access. Check the name and password in your pip settings."
    ),
    r"Retrying(?s:.*)(No matching distribution|ResolutionImpossible)|incomplete-download"
    r"|(?m:^(?!.*Retrying).*(Max retries|timed out|ConnectionError|ProxyError))": (
        "The index could not be reached. Check the network, and your pip settings for a proxy."
    ),
    r"\(constraint\) (?P<package>\S+,\S+)": (
        "A constraint in your pip settings conflicts with requirements.lock: {package}. "
        "`pip config list` shows its file."
    ),
    # A pinned release that is not on offer is reported as a conflict with the lock.
    r"(No matching distribution found for|\(constraint\)) (?P<package>\S+)": (
        "The index offers no {package} that suits {system} and the other requirements. If "
        "your pip settings name a mirror or a folder, it may lack that; otherwise use a system "
        "that the README names."
    ),
    r"ResolutionImpossible": (
        "A release in requirements.lock is not on offer for {system}, or conflicts with a "
        "constraint in your pip settings."
    ),
    r"subprocess-exited-with-error|[Ff]ailed (to build|building)": (
        "A package has no wheel for {system}, and compiling it failed. Install a C++ compiler, or "
        "use a system that the README names."
    ),
}


def cause(output: str) -> str:
    """Return a sentence on what went wrong, and one on what to do."""
    for pattern, advice in CAUSES.items():
        if match := re.search(pattern, output):
            system = f"{sysconfig.get_platform()} {' '.join(platform.libc_ver())}".strip()
            return advice.format(system=system, **match.groupdict())
    return "pip's message above gives the cause."
