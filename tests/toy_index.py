"""Tiny made-up wheels, and an index of packages on loopback, for tests that run the real pip."""

import base64
import hashlib
import os
import threading
import zipfile
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import unquote, urlsplit


def default_settings(monkeypatch):
    """Take away every setting of pip and uv, and any proxy."""
    for name in list(os.environ):
        if name.startswith(("PIP_", "UV_")) or name.upper().endswith(("_PROXY", "_CA_BUNDLE")):
            monkeypatch.delenv(name)
    monkeypatch.setenv("PIP_CONFIG_FILE", os.devnull)
    monkeypatch.setenv("PIP_NO_CACHE_DIR", "1")
    monkeypatch.setenv("PIP_DISABLE_PIP_VERSION_CHECK", "1")


def make_wheel(folder, name, version, *requires):
    """Write a wheel whose one module holds its version."""
    info = f"{name}-{version}.dist-info"
    metadata = f"Metadata-Version: 2.1\nName: {name}\nVersion: {version}\n"
    files = {
        f"{name}.py": f"version = {version!r}\n",
        f"{info}/METADATA": metadata + "".join(f"Requires-Dist: {each}\n" for each in requires),
        f"{info}/WHEEL": "Wheel-Version: 1.0\nRoot-Is-Purelib: true\nTag: py3-none-any\n",
    }
    record = "".join(f"{path},,{len(text)}\n" for path, text in files.items())
    with zipfile.ZipFile(folder / f"{name}-{version}-py3-none-any.whl", "w") as packed:
        for path, text in (files | {f"{info}/RECORD": f"{record}{info}/RECORD,,\n"}).items():
            packed.writestr(path, text)


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        index = self.server
        index.requests.append(self.path)  # a whole address, if it is asked as a proxy
        name = unquote(urlsplit(self.path).path).strip("/").rpartition("/")[2]
        expected = "Basic " + base64.b64encode(index.login.encode()).decode()
        if index.login and self.headers["Authorization"] != expected:
            return self.send_error(401)
        if (index.folder / name).is_file():
            kind, body = "application/octet-stream", (index.folder / name).read_bytes()
        else:
            kind, body = "text/html", b"<!DOCTYPE html>"
            for path in sorted(index.folder.glob(f"{name}-*")):
                digest = hashlib.sha256(path.read_bytes()).hexdigest()
                body += f'<a href="/{path.name}#sha256={digest}">{path.name}</a>'.encode()
        self.send_response(200)
        self.send_header("Content-Type", kind)
        self.send_header("Content-Length", str(len(body)))
        self.end_headers()
        self.wfile.write(body)

    def log_message(self, *_):
        pass


@contextmanager
def serving(folder, login="", tls=None):
    """Serve a folder as an index. The result has its `url`, `folder` and `requests`."""
    folder.mkdir(exist_ok=True)
    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as index:
        if tls:
            index.socket = tls.wrap_socket(index.socket, server_side=True)
        index.folder, index.login, index.requests = folder, login, []
        index.url = f"http{'s' if tls else ''}://127.0.0.1:{index.server_port}"
        threading.Thread(target=index.serve_forever, args=(0.01,), daemon=True).start()
        try:
            yield index
        finally:
            index.shutdown()


def dead_address(folder):
    """Return the address of an index that has stopped."""
    with serving(folder) as index:
        return index.url
