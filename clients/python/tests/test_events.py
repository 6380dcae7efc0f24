import threading
from datetime import UTC, datetime, timedelta
from itertools import count

import pytest

import monocle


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


def test_a_subscription_does_not_resume_across_a_restore(server, tmp_path):
    server.refresh()
    server.run("database", "backup", tmp_path / "backup.db")
    server.refresh()
    server.start()
    with monocle.Client(server.url) as client:
        stream = client.subscribe(topic="database.status", after_seq=1)
        assert next(stream)["seq"] == 2
        server.stop()
        server.run("database", "restore", tmp_path / "backup.db")
        server.refresh()
        server.refresh()
        server.start()
        with pytest.raises(monocle.InvalidParamsError) as refusal:
            next(stream)
        assert refusal.value.details["reason"] == "journal_changed"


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
        ending = fixed.subscribe(topic="database.status", after_seq=0)
        lasting = renewing.subscribe(topic="database.status", after_seq=0)
        token = server.run("token", "create", "bob")
        server.run("token", "revoke", "alice")
        with pytest.raises(monocle.UnauthenticatedError):
            next(ending)
        server.refresh()
        assert next(lasting)["seq"] == 1


def test_a_token_function_is_asked_again_before_its_token_expires(scripted):
    renewed = threading.Event()
    tokens = map(str, count(1))

    def answer(request, send):
        if request["params"].get("token") == "2":
            renewed.set()
        soon = datetime.now(UTC) + timedelta(seconds=1)
        send(id=request["id"], type="result", data={"expires_at": soon.isoformat()})

    with monocle.Client(scripted(answer), token=lambda: next(tokens)) as client:
        client.system.info()
        assert renewed.wait(30)
