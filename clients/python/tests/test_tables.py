import asyncio
import io

import pandas as pd
import pytest

import monocle

DEMO = "synthetic-updates.mrt"


def test_a_dataframe_holds_what_the_elements_do(client):
    elements = list(client.parse.start(file_path=DEMO, annotate_rpki=True))
    frame = client.parse.start(file_path=DEMO, annotate_rpki=True, batch_size=7).to_pandas()
    assert list(frame) == list(monocle.types.Element.__annotations__)
    for element, row in zip(elements, frame.to_dict("records"), strict=True):
        row["timestamp"] = row["timestamp"].timestamp()
        held = {k: v for k, v in row.items() if v is not False and pd.isna(v) is not True}
        given = {k: tuple(v) if isinstance(v, list) else v for k, v in element.items()}
        assert held == {k: v for k, v in given.items() if v is not None}


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"fields": [f for f in monocle.types.Element.__annotations__ if f != "origin_is_set"]},
        {"fields": ["next_hop"], "annotate_rpki": False},
        {"time_format": "rfc3339"},
    ],
)
@pytest.mark.parametrize("filters", [{}, {"origin_asn": 1}])
def test_an_export_gives_the_same_dataframe(client, filters, options):
    source = {"file_path": DEMO, "filters": filters, "annotate_rpki": True}
    frame = client.parse.export(**source | options, format="csv").to_pandas()
    pd.testing.assert_frame_equal(frame, client.parse.start(**source).to_pandas(list(frame)))
    assert list(frame) == options.get("fields", list(frame))


def test_an_export_of_real_routes_gives_the_same_dataframe(run_server, collector_file):
    with (
        run_server("--mrt-dir", collector_file.parent) as server,
        monocle.Client(server.url) as client,
    ):
        frame = client.parse.start(file_path=collector_file).to_pandas()
        fields = [name for name in frame if name not in ("origin_is_set", "rpki")]
        export = client.parse.export(file_path=collector_file, format="csv", fields=fields)
        pd.testing.assert_frame_equal(export.to_pandas(), frame[fields])


@pytest.mark.parametrize("origin", [64511, 1])
def test_columns_are_typed_even_with_no_rows(client, origin):
    frame = client.parse.start(file_path=DEMO, filters={"origin_asn": origin}).to_pandas()
    assert frame.empty == (origin == 1)
    expected = {
        "timestamp": "datetime64[us, UTC]",
        "elem_type": "category",
        "prefix": "string",
        "med": "Int64",
        "atomic": "bool",
        "origin_asns": "object",
    }
    assert {name: str(frame[name].dtype) for name in expected} == expected


def test_a_dataframe_takes_up_where_reading_stopped(client):
    prefixes = [element["prefix"] for element in client.parse.start(file_path=DEMO)]
    stream = client.parse.start(file_path=DEMO)
    next(stream)
    assert stream.to_pandas(["prefix"]).to_dict("list") == {"prefix": prefixes[1:]}


def test_what_cannot_be_a_dataframe_says_why(client):
    with pytest.raises(ValueError, match="prefx"):
        client.parse.start(file_path=DEMO).to_pandas(["prefx"])
    with pytest.raises(ValueError, match="csv"):
        client.parse.export(file_path=DEMO).to_pandas()


def test_a_dataframe_of_a_damaged_file_warns(client):
    with pytest.warns(monocle.IncompleteResultWarning) as caught:
        assert len(client.parse.start(file_path="cut.mrt").to_pandas()) == 200
    assert caught[0].filename == __file__


def test_a_newer_servers_rows_keep_microseconds_and_new_categories(scripted):
    def answer(request, send):
        row = {"timestamp": 1727744100.000001, "elem_type": "S", "novel": 1}
        send(id=request["id"], op_id="op", type="stream", data={"elements": [row]})
        send(id=request["id"], op_id="op", type="result", data={})

    with monocle.Client(scripted(answer)) as client:
        row = client.parse.start(file_path=DEMO).to_pandas().iloc[0]
    assert (row["timestamp"].microsecond, row["elem_type"]) == (1, "S")
    assert "novel" not in row


def test_all_pages_make_up_the_list(client, url):
    whole = client.rpki.roas()
    roas = client.rpki.roas_all(page_size=2)
    assert list(roas) == list(roas) == whole["roas"]
    assert len(list(roas.pages())) == (whole["total"] + 1) // 2 > 1
    frame = roas.to_pandas()
    assert list(frame["origin_asn"]) == [roa["origin_asn"] for roa in whole["roas"]]
    none = client.rpki.roas_all(asn=1).to_pandas()
    assert none.empty
    assert none.dtypes.equals(frame.dtypes)

    async def main():
        async with monocle.AsyncClient(url) as other:
            pages = other.rpki.roas_all(page_size=2)
            assert [roa async for roa in pages] == whole["roas"]
            assert (await pages.to_pandas()).equals(frame)
            return await other.parse.start(file_path=DEMO).to_pandas()

    assert asyncio.run(main()).equals(client.parse.start(file_path=DEMO).to_pandas())


def test_tqdm_ends_at_the_number_of_rows(client):
    screen = io.StringIO()
    client.parse.start(file_path="large.mrt").tqdm(file=screen).result()
    last = screen.getvalue().split("\r")[-1]
    assert last.startswith("parse.start: 100%")
    assert last.rstrip().endswith("done, 200,000 rows")
