import re
import subprocess
import threading
from datetime import UTC, datetime, timedelta
from itertools import count

import pytest

import monocle


class Server:
    """The real server, on a database that outlives it."""

    def __init__(self, binary, home):
        self.binary, self.port, self.process = binary, "0", None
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
        self.url, self.port = re.search(
            r"(ws:.*:(\d+)/ws)", self.process.stderr.readline()
        ).groups()

    def stop(self, how="kill"):
        getattr(self.process, how)()
        self.process.communicate()


@pytest.fixture
def server(binary, tmp_path):
    server = Server(binary, tmp_path)
    yield server
    if server.process.returncode is None:
        server.stop()


def test_a_subscription_gives_each_event_once_through_restarts(server):
    server.start()
    server.refresh()
    with monocle.Client(server.url) as client:
        stream = client.subscribe(topic="database.status", after_seq=1, max_results=6)
        seen = []
        for how in "kill", "terminate", "kill":
            server.refresh()
            seen.append(next(stream)["seq"])
            server.stop(how)
            server.refresh()
            restart = threading.Timer(0.3, server.start)
            restart.start()
            seen.append(next(stream)["seq"])
            restart.join()
        assert seen == [2, 3, 4, 5, 6, 7]
        assert stream.result() == {"last_seq": 7}


@pytest.mark.parametrize("end", ["cancel", "close", "timeout"])
def test_waiting_for_a_lost_server_can_end(server, end):
    server.start()
    client = monocle.Client(server.url, timeout=2 if end == "timeout" else None)
    stream = client.subscribe(topic="incidents")
    server.stop()
    if end != "timeout":
        threading.Timer(0.3, stream.cancel if end == "cancel" else client.close).start()
    with pytest.raises(monocle.MonocleError):
        next(stream)


def test_tokens(server):
    server.start("--auth")
    for token in None, "mnc_wrong":
        with (
            pytest.raises(monocle.UnauthenticatedError),
            monocle.Client(server.url, token=token) as c,
        ):
            c.watch.list()

    token = server.run("token", "create", "alice")  # With its newline.
    with (
        monocle.Client(server.url, token=token) as fixed,
        monocle.Client(server.url, token=lambda: token) as renewing,
    ):
        assert token.strip() not in repr(fixed) + repr(fixed._session.settings)
        ending, lasting = (
            c.subscribe(topic="database.status", after_seq=0) for c in (fixed, renewing)
        )
        token = server.run("token", "create", "bob")
        server.run("token", "revoke", "alice")
        with pytest.raises(monocle.UnauthenticatedError):
            next(ending)
        server.refresh()
        assert next(lasting)["seq"] == 1


def test_a_token_function_is_asked_again_before_its_token_expires(scripted):
    renewed, tokens = threading.Event(), map(str, count(1))

    def answer(request, send):
        if request["params"].get("token") == "2":
            renewed.set()
        soon = datetime.now(UTC) + timedelta(seconds=1)
        send(id=request["id"], type="result", data={"expires_at": soon.isoformat()})

    with monocle.Client(scripted(answer), token=lambda: next(tokens)) as client:
        client.system.info()
        assert renewed.wait(30)
