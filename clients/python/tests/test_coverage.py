import asyncio
import gzip

import pytest
from conftest import Server, updates

import monocle

WINDOW = {"start_ts": "2024-01-01", "duration": "19m"}
REPLAY = {"prefixes": "198.51.100.0/24", "origin_asns": 64500, **WINDOW}
GAP = "rrc06 has no data from 2024-01-01T00:05:00Z to 2024-01-01T00:15:00Z"


def losses(caught):
    return [str(w.message) for w in caught if w.category is monocle.IncompleteResultWarning]


@pytest.fixture(scope="module")
def mirror(binary, tmp_path_factory):
    """The URL of a server whose archive lacks the two middle files of four."""
    home = tmp_path_factory.mktemp("mirror")
    month = home / "archive" / "rrc06" / "2024.01"
    month.mkdir(parents=True)
    (month / "updates.20240101.0000").write_bytes(updates(1))
    (month / "updates.20240101.0015.gz").write_bytes(gzip.compress(b""))
    server = Server(binary, home)
    server.start("--archive", home / "archive")
    yield server.url
    server.stop()


@pytest.mark.parametrize(
    "read",
    [
        lambda client: list(client.search.start(filters=WINDOW)),
        lambda client: list(client.search.start(filters={**WINDOW, "origin_asn": 1})),
        lambda client: list(client.search.start(filters=WINDOW).batches()),
        lambda client: client.search.start(filters=WINDOW).to_pandas(),
        lambda client: client.search.export(filters=WINDOW, format="csv").to_pandas(),
        lambda client: client.search.start(filters=WINDOW, summary=True).result(),
        lambda client: client.search.start(filters=WINDOW, dry_run=True).result(),
        lambda client: client.watch.replay(**REPLAY).result(),
        lambda client: client.call("watch.replay", REPLAY),
        lambda client: client.call("search.start", {"filters": WINDOW, "summary": True}),
    ],
)
def test_a_gap_is_named_once_at_the_readers_line(mirror, read):
    with monocle.Client(mirror) as client, pytest.warns(monocle.ResultWarning) as caught:
        read(client)
    assert losses(caught) == [f"the result is incomplete: {GAP}"]
    assert {warning.filename for warning in caught} == {__file__}


def test_the_async_client_warns_of_a_gap(mirror):
    async def read():
        async with monocle.AsyncClient(mirror) as client:
            await client.search.start(filters=WINDOW).to_pandas()
            await client.call("watch.replay", REPLAY)

    with pytest.warns(monocle.ResultWarning) as caught:
        asyncio.run(read())
    assert losses(caught) == [f"the result is incomplete: {GAP}"] * 2


def test_many_gaps_and_failed_files_do_not_hide_each_other(scripted):
    def answer(request, send):
        gaps = [{"start_ts": "T1", "end_ts": "T2"}]
        result = {
            "complete": False,
            "coverage": [{"collector": f"rrc0{i}", "gaps": gaps} for i in range(8)],
            "failures": [{"file": f"/{i}.gz", "reason": "cut"} for i in range(3)],
        }
        send(id=request["id"], op_id="op", type="result", data=result)

    both = r"rrc00 has no data from T1 to T2; .*\(and 3 more gaps\); /0.gz: cut \(and 2 more\)"
    client = monocle.Client(scripted(answer))
    with client, pytest.warns(monocle.IncompleteResultWarning, match=both):
        client.search.start(filters=WINDOW).result()
