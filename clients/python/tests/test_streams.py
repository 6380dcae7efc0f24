import asyncio
import os
import signal
import threading

import pytest

import monocle
from monocle._connection import WINDOW

DEMO = "synthetic-updates.mrt"
# Less than the server's download.idle_timeout, which would also drop the download.
TIMEOUT = 20


def test_a_real_collector_file_gives_every_route(run_server, collector_file):
    with (
        run_server("--mrt-dir", collector_file.parent) as server,
        monocle.Client(server.url) as client,
    ):
        stream = client.parse.start(file_path=collector_file.name)
        assert sum(1 for _ in stream) == 41_212
        assert stream.result()["complete"]


def test_items_batches_and_the_async_client_agree(client, url):
    async def read():
        async with monocle.AsyncClient(url) as other:
            stream = other.parse.start(file_path=DEMO)
            return [element async for element in stream], await stream.result()

    elements = list(client.parse.start(file_path=DEMO))
    batches = list(client.parse.start(file_path=DEMO, batch_size=7).batches())
    assert len(batches[0]["elements"]) == 7
    assert [element for batch in batches for element in batch["elements"]] == elements
    rows, result = asyncio.run(read())
    assert rows == elements
    assert result["total_messages"] == len(elements)


def test_a_method_without_items_gives_whole_messages(client):
    chunks = client.parse.export(file_path=DEMO, format="csv", fields=["prefix"], max_results=3)
    lines = "".join(chunk["text"] for chunk in chunks).splitlines()
    assert (lines[0], len(lines)) == ("prefix", 4)


def test_progress_is_reported_in_the_readers_thread(client):
    seen = []
    stream = client.parse.start(
        file_path=DEMO, on_progress=lambda p: seen.append((p, threading.current_thread()))
    )
    assert stream.op_id
    stream.result()
    assert seen[0][0]["stage"] == "queued"
    assert seen[-1] == (stream.progress, threading.current_thread())


def test_a_refused_operation_raises_at_once(client):
    with pytest.raises(monocle.InvalidParamsError):
        client.parse.start(file_path=DEMO, batch_size=0)


def test_call_does_not_drop_a_stream_silently(client):
    with pytest.raises(TypeError, match="call_stream"):
        client.call("parse.start", {"file_path": DEMO})


def test_a_damaged_file_warns_at_the_readers_line(client):
    with pytest.warns(monocle.IncompleteResultWarning, match="cut.mrt") as caught:
        assert len(list(client.parse.start(file_path="cut.mrt"))) == 200
    assert [warning.filename for warning in caught] == [__file__]


def test_max_results_does_not_warn(client, recwarn):
    assert client.parse.start(file_path=DEMO, max_results=1).result()["truncated"]
    assert not recwarn


def by_break(stream):
    for _ in stream:
        break


def by_with(stream):
    with stream:
        next(stream)


def by_interrupt(stream):
    threading.Timer(0.2, os.kill, [os.getpid(), signal.SIGINT]).start()
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    with pytest.raises(KeyboardInterrupt):
        stream.result()
    signal.signal(signal.SIGINT, previous)


def by_interrupt_in_the_loop(stream):
    def cell():
        for _ in stream:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt) as kept_as_jupyter_does:
        cell()
    return kept_as_jupyter_does


@pytest.mark.parametrize(
    "leave", [by_break, by_interrupt_in_the_loop, by_with, by_interrupt, monocle.Stream.cancel]
)
def test_leaving_cancels_on_the_server(client, endless, leave):
    stream = client.parse.start(file_path=endless.url)
    next(stream)
    _traceback = leave(stream)
    assert endless.dropped.wait(TIMEOUT)
    with pytest.raises(monocle.OperationCancelledError):
        stream.result()


def test_leaving_an_async_loop_cancels_on_the_server(url, endless):
    async def main():
        async with monocle.AsyncClient(url) as client:
            stream = client.parse.start(file_path=endless.url)
            async for _ in stream:
                break
            with pytest.raises(monocle.OperationCancelledError):
                await stream.result()
            assert await asyncio.to_thread(endless.dropped.wait, TIMEOUT)

    asyncio.run(main())


def test_cancel_works_before_the_op_id_is_known(url, endless):
    async def main():
        async with monocle.AsyncClient(url) as client:
            stream = client.parse.start(file_path=endless.url)
            assert stream.op_id is None
            await asyncio.wait_for(stream.cancel(), TIMEOUT)

    asyncio.run(main())


def test_a_loop_that_makes_calls_buffers_only_its_window(client):
    stream = client.parse.start(file_path="large.mrt")
    next(stream)
    while len(stream._call.batches) < WINDOW - 1:
        assert client.country.lookup(query="US")["countries"]
    for _ in range(20):
        assert len(list(client.parse.start(file_path=DEMO, max_results=5))) == 5
    assert len(stream._call.batches) == WINDOW - 1
    assert 1 + sum(1 for _ in stream) == 200_000


def test_a_forgotten_stream_is_cancelled(client, endless):
    next(client.parse.start(file_path=endless.url))
    assert endless.dropped.wait(TIMEOUT)


def test_the_servers_warnings_are_shown(client):
    window = {"start_ts": "2020-01-01", "duration": "1h"}
    with pytest.warns(monocle.ResultWarning):
        assert not list(client.search.start(filters=window))
