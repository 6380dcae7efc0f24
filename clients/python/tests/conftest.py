import json
import os
import re
import struct
import subprocess
import threading
from contextlib import ExitStack, contextmanager, suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from types import SimpleNamespace

import pytest
from websockets.exceptions import ConnectionClosed
from websockets.sync.server import serve

import monocle

ROOT = Path(__file__).resolve().parents[3]


def updates(records):
    """Return an MRT file with 100 withdrawals in each record."""
    prefixes = b"".join(bytes([32, 192, 0, 2, i]) for i in range(100))
    update = struct.pack("!H", len(prefixes)) + prefixes + b"\0\0"
    message = b"\xff" * 16 + struct.pack("!HB", 19 + len(update), 2) + update
    body = struct.pack("!IIHH", 64496, 64497, 0, 1) + bytes([192, 0, 2, 1] * 2) + message
    return (struct.pack("!IHHI", 1704067200, 16, 4, len(body)) + body) * records


@pytest.fixture(scope="session")
def binary(tmp_path_factory):
    path = tmp_path_factory.mktemp("bin") / "monocle"
    subprocess.run(["go", "build", "-o", path, "."], cwd=ROOT, check=True)
    return path


@pytest.fixture(scope="session")
def run_server(binary, tmp_path_factory):
    @contextmanager
    def run(*flags, config=""):
        home = tmp_path_factory.mktemp("server")
        (home / "monocle.toml").write_text(f'cache_dir = "cache"\n{config}')
        command = [binary, "server", "--demo", "--port", "0", "--data-dir", home, *flags]
        command += ["--config", home / "monocle.toml"]
        with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as process:
            try:
                log = ""
                while not (match := re.search(r"ws://127\.0\.0\.1:\d+/ws", log)):
                    line = process.stderr.readline()
                    assert line, f"the server did not start: {log}"
                    log += line
                yield SimpleNamespace(url=match[0], process=process)
            finally:
                process.terminate()

    return run


@pytest.fixture(scope="session")
def mrt_dir(tmp_path_factory):
    path = tmp_path_factory.mktemp("mrt")
    (path / "large.mrt").write_bytes(updates(2000))
    (path / "cut.mrt").write_bytes(updates(3)[:-10])
    return path


@pytest.fixture(scope="session")
def url(run_server, mrt_dir):
    with run_server("--mrt-dir", mrt_dir, "--allow-host", "127.0.0.1") as server:
        yield server.url


@pytest.fixture
def client(url):
    with monocle.Client(url) as client:
        yield client


@pytest.fixture
def collector_file():
    shared = ROOT.parent / "shared" / "data"
    default = shared if shared.exists() else ROOT / ".testdata"
    data = Path(os.environ.get("MONOCLE_TEST_DATA") or default)
    path = data.resolve() / "mrt" / "ris-updates.20160811.1600.gz"
    if not path.exists():
        give_up = pytest.fail if os.environ.get("MONOCLE_REQUIRE_DATA") == "1" else pytest.skip
        give_up(f"needs {path.name} (tools/task testdata downloads it)")
    return path


@pytest.fixture
def endless():
    """A download that never ends, so that only a cancel can end its operation."""
    dropped = threading.Event()

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            with suppress(ConnectionError):
                self.send_response(200)
                self.end_headers()
                self.wfile.write(updates(5000))
                self.rfile.read(1)
            dropped.set()

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, args=[0.01]).start()
        yield SimpleNamespace(url=f"http://127.0.0.1:{server.server_port}/", dropped=dropped)
        server.shutdown()


@pytest.fixture
def scripted():
    """Start a server that calls `answer(request, send)`, for what the real one cannot show."""
    with ExitStack() as stack:

        def start(answer, **options):
            def handle(socket):
                with suppress(ConnectionClosed):
                    for request in socket:
                        answer(json.loads(request), lambda **m: socket.send(json.dumps(m)))

            server = stack.enter_context(serve(handle, "127.0.0.1", 0, **options))
            threading.Thread(target=server.serve_forever).start()
            return f"ws://127.0.0.1:{server.socket.getsockname()[1]}/ws"

        yield start


class Server:
    """The real server, on a database that outlives it."""

    def __init__(self, binary, home):
        self.binary = binary
        self.port = "0"
        self.process = None
        self.env = {"HOME": str(home), "MONOCLE_LIVE_URL": "none"}
        self.table = home / "pfx2as.txt"
        self.table.write_text("192.0.2.0\t24\t64496\n")

    def run(self, *args):
        done = subprocess.run([self.binary, *args], env=self.env, check=True, capture_output=True)
        return done.stdout.decode()

    def refresh(self):
        self.run("database", "refresh", "pfx2as", "--from", self.table)

    def start(self, *flags):
        command = [self.binary, "server", "--port", self.port, *flags]
        self.process = subprocess.Popen(command, env=self.env, stderr=subprocess.PIPE, text=True)
        first_line = self.process.stderr.readline()
        self.url, self.port = re.search(r"(ws:.*:(\d+)/ws)", first_line).groups()

    def stop(self, how="kill"):
        getattr(self.process, how)()
        self.process.communicate()


@pytest.fixture
def server(binary, tmp_path):
    server = Server(binary, tmp_path)
    yield server
    if server.process.returncode is None:
        server.stop()
