import asyncio

import pytest

import monocle

BUSY = {"code": "RATE_LIMITED", "message": "busy", "details": {"retry_after_secs": 1}}


def test_a_refused_operation_starts_once_another_has_ended(url):
    async def count(client):
        stream = client.parse.start(file_path="synthetic-updates.mrt", batch_size=1)
        return len([element async for element in stream])

    async def main():
        async with monocle.AsyncClient(url) as client:
            return await asyncio.gather(*(count(client) for _ in range(8)))

    assert len(set(asyncio.run(main()))) == 1


@pytest.mark.parametrize(("retry_for", "tries"), [(0, 1), (1.5, 2)])
def test_retries_are_bounded(scripted, retry_for, tries):
    seen = []

    def answer(request, send):
        seen.append(request)
        send(id=request["id"], type="error", data=BUSY)

    client = monocle.Client(scripted(answer), retry_for=retry_for)
    with client, pytest.raises(monocle.RateLimitedError):
        client.system.info()
    assert len(seen) == tries


def test_an_operation_that_began_is_never_repeated(scripted):
    seen = []

    def answer(request, send):
        seen.append(request)
        send(id=request["id"], op_id="op", type="progress", data={"stage": "queued"})
        send(id=request["id"], op_id="op", type="error", data=BUSY)

    with monocle.Client(scripted(answer)) as client, pytest.raises(monocle.RateLimitedError):
        client.inspect.refresh().result()
    assert len(seen) == 1


def test_a_refused_handshake_is_tried_again(scripted):
    refusals = ['{"code": "RATE_LIMITED", "message": "", "details": {"retry_after_secs": 1}}']
    url = scripted(
        lambda request, send: send(id=request["id"], type="result", data={"ok": True}),
        process_request=lambda socket, _: socket.respond(429, refusals.pop()) if refusals else None,
    )
    with monocle.Client(url) as client:
        assert client.call("any") == {"ok": True}
    assert not refusals


def test_a_silent_server_times_out(scripted):
    client = monocle.Client(scripted(lambda *_: None), timeout=0.1)
    with client, pytest.raises(TimeoutError, match=r"system\.info"):
        client.system.info()


def test_a_silent_operation_is_cancelled(scripted):
    methods = []

    def answer(request, send):
        methods.append(request["method"])
        kind = "progress" if request["method"] == "slow" else "result"
        send(id=request["id"], op_id="op", type=kind, data={"stage": "queued"})

    with monocle.Client(scripted(answer), timeout=2) as client:
        stream = client.call_stream("slow")
        with pytest.raises(monocle.CallTimeoutError):
            stream.result()
        client.call("next")
    assert methods == ["slow", "cancel", "next"]
