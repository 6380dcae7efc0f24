import asyncio
import json
import shutil
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

import monocle

ONE_CONNECTION = "[limits]\nexempt = []\nconnections_per_address = 1\n"


def test_keyword_arguments_and_calls_by_name_agree(client):
    result = client.time.parse(times=(1697043600,), format="rfc3339")
    assert result["output"].startswith("2023-10-11T17:00:00")
    assert client.call("time.parse", {"times": [1697043600], "format": "rfc3339"}) == result
    assert len(client.country.lookup(all=True)["countries"]) > 200


@pytest.mark.filterwarnings("ignore:.* is deprecated; use:DeprecationWarning")
@pytest.mark.filterwarnings("ignore:.*the updates log no session changes")
def test_every_example_of_the_catalog_runs_through_its_stub(client):
    for method in client.system.methods()["methods"]:
        for example in method["examples"]:
            namespace, _, verb = method["name"].rpartition(".")
            stub = getattr(getattr(client, namespace) if namespace else client, verb)
            code = None
            try:
                answer = stub(**example["params"])
                assert isinstance(answer.result() if method["streaming"] else answer, dict)
            except monocle.ServerError as error:
                code = error.code
            assert code == example.get("error"), method["name"]


def test_errors_have_a_class_and_details(client):
    with pytest.raises(monocle.InvalidParamsError) as caught:
        client.call("time.parse", {"tims": []})
    assert caught.value.details["suggestion"] == "times"
    with pytest.raises(monocle.UnknownMethodError):
        client.call("time.prase")


@pytest.mark.parametrize("value", [float("nan"), object(), b"1", "\ud800"])
def test_a_value_that_json_cannot_hold_is_refused(client, value):
    with pytest.raises((TypeError, ValueError)):
        client.time.parse(times=[value])
    assert client.system.info()["features"]["demo"]


def test_the_blocking_client_works_inside_a_running_loop(client):
    async def cell():
        return client.country.lookup(query="NL")

    assert asyncio.run(cell())["countries"][0]["alpha3"] == "NLD"


def test_threads_share_one_connection(run_server):
    with (
        run_server(config=ONE_CONNECTION) as server,
        monocle.Client(server.url) as client,
        ThreadPoolExecutor(8) as pool,
    ):
        times = list(range(1697043600, 1697043650))
        answers = pool.map(lambda t: client.time.parse(times=t)["results"][0]["unix"], times)
        assert list(answers) == times


def test_tasks_share_one_connection(run_server):
    times = list(range(1697043600, 1697043650))

    async def main(url):
        async with monocle.AsyncClient(url) as client:
            return await asyncio.gather(*(client.time.parse(times=t) for t in times))

    with run_server(config=ONE_CONNECTION) as server:
        assert [a["results"][0]["unix"] for a in asyncio.run(main(server.url))] == times


def test_an_async_client_outlives_an_event_loop(url):
    client = monocle.AsyncClient(url)
    assert asyncio.run(client.system.info()) == asyncio.run(client.system.info())


def test_a_refused_handshake_is_a_typed_error(run_server):
    with run_server(config=ONE_CONNECTION) as server, monocle.Client(server.url) as first:
        first.system.info()
        with pytest.raises(monocle.RateLimitedError) as caught:
            monocle.Client(server.url, retry_for=0).system.info()
        assert caught.value.retry_after_secs >= 1


def test_a_refusal_that_is_not_json_gives_its_status(scripted):
    url = scripted(None, process_request=lambda socket, _: socket.respond(502, "<html>"))
    with pytest.raises(monocle.ConnectionFailedError, match="502"):
        monocle.Client(url).system.info()


def test_it_connects_again_after_an_idle_close(run_server):
    config = "[server]\nconnection_timeout = 0.5\n"
    with run_server(config=config) as server, monocle.Client(server.url) as client:
        info = client.system.info()
        while not client._session._connection.closed:
            time.sleep(0.02)
        assert client.system.info() == info


def test_a_disconnect_fails_calls_in_flight_and_later_ones(run_server, endless):
    with run_server("--allow-host", "127.0.0.1") as server, monocle.Client(server.url) as client:
        stream = client.parse.start(file_path=endless.url)
        server.process.kill()
        server.process.wait()
        with pytest.raises(monocle.ConnectionFailedError, match="lost the connection"):
            stream.result()
        with pytest.raises(monocle.ConnectionFailedError, match="cannot connect"):
            client.system.info()


def test_what_a_newer_server_adds_is_tolerated(scripted):
    def answer(request, send):
        send(id=request["id"], type="hint", data={})
        send(id=request["id"], type="error", data={"code": "NEW", "message": "no", "x": 1}, y=2)

    with monocle.Client(scripted(answer)) as client, pytest.raises(monocle.ServerError) as caught:
        client.system.info()
    assert (caught.value.code, str(caught.value)) == ("NEW", "no")


def test_an_error_for_an_unknown_id_leaves_no_call_hanging(scripted):
    def answer(_, send):
        send(id="made-up", type="error", data={"code": "INVALID_REQUEST", "message": "no"})

    with monocle.Client(scripted(answer)) as client, pytest.raises(monocle.InvalidRequestError):
        client.system.info()


def test_python_keywords_take_a_trailing_underscore(scripted, tmp_path):
    """The generator's test contract has such names, so its stubs are put on this runtime."""
    golden = Path(__file__).parents[3] / "tools/apigen/testdata/golden/clients/python/src/monocle"
    for source in (Path(monocle.__file__).parent, golden):
        shutil.copytree(source, tmp_path / "monocle", dirs_exist_ok=True)
    url = scripted(lambda request, send: send(id=request["id"], type="result", data=request))
    script = f"""
import json, monocle
client = monocle.Client({url!r})
print(json.dumps([client.route.list_all(from_=1, all=False), client.route.import_().result()]))
"""
    command = [sys.executable, "-B", "-c", script]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=True)
    listed, imported = json.loads(done.stdout)
    assert listed["params"] == {"from": 1, "all": False}
    assert imported["method"] == "route.import"
    assert "DeprecationWarning: route.import is deprecated; use route.watch" in done.stderr
