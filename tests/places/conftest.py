"""An S3 server on loopback, behind a proxy that refuses or delays as Amazon's does."""

import http.client
import http.server
import os
import shutil
import signal
import socket
import subprocess
import threading
import time
from contextlib import closing, contextmanager, suppress
from urllib.parse import unquote

import pytest

KEY, SECRET = "readerkey", "readersecret"
QUICK = ["-n", 8, "-m", "random", "--rows"]
CODES = {301: "PermanentRedirect", 403: "AccessDenied", 500: "InternalError", 503: "SlowDown"}
LOST = "the request succeeds, and its reply is an error"


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as free:
        return free.getsockname()[1]


@contextmanager
def serving(command, port):
    if not shutil.which(command[0]):
        pytest.skip(f"{command[0]}, the server of this test, is not installed")
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    with subprocess.Popen(command, **quiet) as server:
        try:
            for _ in range(600):
                with suppress(OSError), socket.create_connection(("127.0.0.1", port)):
                    break
                time.sleep(0.05)
            yield server
        finally:
            server.kill()


def rclone(folder, port):
    command = ["rclone", "serve", "s3", folder, "--addr", f"127.0.0.1:{port}", "--config", ""]
    # Tests change the folder directly. With a cache time of 0, rclone spins and stalls requests.
    return serving([*command, "--auth-key", f"{KEY},{SECRET}", "--dir-cache-time", "200us"], port)


class Proxy(http.server.BaseHTTPRequestHandler):
    """Passes each request on, unless the server's `rule` gives a status to answer with."""

    protocol_version = "HTTP/1.1"
    disable_nagle_algorithm = True

    def relay(self):
        sent = self.rfile.read(int(self.headers.get("Content-Length", 0)))
        verdict = self.server.rule(self.command, unquote(self.path))
        if verdict in (None, LOST):
            with closing(http.client.HTTPConnection("127.0.0.1", self.server.behind)) as behind:
                behind.request(self.command, self.path, sent, dict(self.headers))
                reply = behind.getresponse()
                status, body = reply.status, reply.read()
            headers = {k: v for k, v in reply.getheaders() if k != "Transfer-Encoding"}
        if verdict:
            status, headers = 403 if verdict == LOST else verdict, {}
            body = f"<Error><Code>{CODES[status]}</Code></Error>".encode()
        self.send_response_only(status)
        for name, value in ({"Content-Length": len(body)} | headers).items():
            self.send_header(name, value)
        self.end_headers()
        self.wfile.write(b"" if self.command == "HEAD" else body)

    do_GET = do_HEAD = do_PUT = do_POST = do_DELETE = relay


@pytest.fixture(scope="session")
def _server(tmp_path_factory):
    folder, port = tmp_path_factory.mktemp("s3"), free_port()
    (folder / "bucket").mkdir()
    with rclone(folder, port), http.server.ThreadingHTTPServer(("127.0.0.1", 0), Proxy) as proxy:
        proxy.behind, proxy.bucket, proxy.handle_error = port, folder / "bucket", lambda *_: None
        threading.Thread(target=proxy.serve_forever, args=[0.02], daemon=True).start()
        yield proxy
        proxy.shutdown()


@pytest.fixture
def s3(_server, monkeypatch, tmp_path):
    """The proxy, with an empty `bucket` and no `rule`. The environment knows of it alone."""
    for name in [name for name in os.environ if name.startswith("AWS_") or "proxy" in name.lower()]:
        monkeypatch.delenv(name)
    urls = ("ENDPOINT_URL", "METADATA_ENDPOINT", "EC2_METADATA_SERVICE_ENDPOINT")
    settings = dict.fromkeys(urls, f"http://127.0.0.1:{_server.server_port}")
    settings |= {"ACCESS_KEY_ID": KEY, "SECRET_ACCESS_KEY": SECRET, "REGION": "us-east-1"}
    settings |= {"EC2_METADATA_DISABLED": "true", "REQUEST_CHECKSUM_CALCULATION": "when_required"}
    for name, value in settings.items():
        monkeypatch.setenv(f"AWS_{name}", value)
    monkeypatch.setenv("HOME", str(tmp_path))
    _server.rule = lambda method, path: None
    shutil.rmtree(_server.bucket)
    _server.bucket.mkdir()
    return _server


@pytest.fixture
def interruptible():
    """A shell starts a background job with SIGINT ignored."""
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, before)


def refusal(cli, *args, code=1):
    error = cli(*args, code=code).err
    assert not any(word in error for word in (KEY, "secret", "127.0.0.1"))
    return error


def table(path, rows=40):
    """Write a small CSV file, and return its bytes."""
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text("x,y\n" + "".join(f"{at / 4},{at * at % 7}\n" for at in range(rows)))
    return path.read_bytes()


def contents(folder):
    files = (path for path in folder.rglob("*") if path.is_file())
    return {str(path.relative_to(folder)): path.read_bytes() for path in files}
