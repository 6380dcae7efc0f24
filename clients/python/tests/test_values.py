import subprocess
import sys
import time
from datetime import UTC, date, datetime, timedelta, timezone
from ipaddress import ip_address, ip_interface, ip_network
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

NEW_YEAR = 1704067200


@pytest.fixture
def far_from_utc(monkeypatch):
    monkeypatch.setenv("TZ", "JST-9")
    time.tzset()
    yield
    monkeypatch.undo()
    time.tzset()


@pytest.mark.usefixtures("far_from_utc")
def test_every_kind_of_time_is_the_same_moment(client):
    times = [
        datetime(2024, 1, 1),
        datetime(2024, 1, 1, tzinfo=UTC),
        datetime(2024, 1, 1, 2, tzinfo=timezone(timedelta(hours=2))),
        date(2024, 1, 1),
        pd.Timestamp("2024-01-01"),
        np.datetime64("2024-01-01", "ns"),
        np.int64(NEW_YEAR),
    ]
    assert [r["unix"] for r in client.time.parse(times=times)["results"]] == [NEW_YEAR] * 7


@pytest.mark.parametrize(
    ("native", "plain"),
    [
        ({"prefix": ip_network("198.51.100.0/25")}, {"prefix": "198.51.100.0/25"}),
        ({"prefix": ip_interface("198.51.100.0/25")}, {"prefix": "198.51.100.0/25"}),
        ({"peer_ip": {ip_address("192.0.2.1")}}, {"peer_ip": "192.0.2.1"}),
        ({"origin_asn": np.array([64511, 64500])}, {"origin_asn": "64511,64500"}),
        ({"origin_asn": pd.Series([64511], dtype="Int64")}, {"origin_asn": 64511}),
        ({"duration": timedelta(minutes=21)}, {"duration": "21m"}),
        ({"duration": pd.Timedelta(minutes=21)}, {"duration": "21m"}),
        ({"duration": np.timedelta64(21, "m")}, {"duration": "21m"}),
    ],
)
def test_native_filters_choose_the_same_routes_as_text(client, native, plain):
    def routes(path, filters):
        return list(client.parse.start(file_path=path, filters={"start_ts": NEW_YEAR} | filters))

    name = "synthetic-updates.mrt"
    expected = routes(name, plain)
    assert 0 < len(expected) < len(routes(name, {}))
    assert routes(Path(name), native) == expected


def test_a_dataframe_is_a_list_of_objects(client):
    routes = [{"prefix": "198.51.100.0/24", "asn": asn} for asn in (64500, 64511)]
    validate = client.rpki.validate_batch
    assert validate(routes=pd.DataFrame(routes)) == validate(routes=routes)


@pytest.mark.parametrize("value", [pd.NaT, np.datetime64("NaT"), pd.NA, np.float32("nan")])
def test_a_missing_value_is_not_sent_as_no_filter(client, value):
    with pytest.raises((TypeError, ValueError), match="cannot send"):
        client.parse.start(file_path="synthetic-updates.mrt", filters={"start_ts": value})


def test_the_types_take_native_values_only_where_they_fit(tmp_path):
    (tmp_path / "use.py").write_text("""\
import datetime as dt, ipaddress, pathlib, monocle
c, net = monocle.Client(), ipaddress.ip_network("::/0")
c.parse.start(file_path=pathlib.Path("a"), filters={"prefix": {net}, "duration": dt.timedelta(1)})
c.rib.start(time=dt.datetime.now()), c.time.parse(times=[dt.date.today()])
c.ip.lookup(ip=ipaddress.ip_address("::1")), c.inspect.query(queries=[net, 1])
lengths: list[int] = [roa["max_length"] for roa in c.rpki.roas_all(prefix=[net])]
c.rib.start(time=net)
""")
    cache = Path(__file__).parents[1] / ".mypy_cache"
    command = [sys.executable, "-m", "mypy", "--strict", "--cache-dir", cache, "use.py"]
    output = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True).stdout
    error_lines = [line.split(":")[1] for line in output.splitlines() if ": error:" in line]
    assert error_lines == ["7"], output
