"""Makes a DataFrame of an MRT file: frame.py peer|URL FILE COLUMNS [OUTPUT].

With OUTPUT, it saves the column types and the rows there, to be compared.
"""

import sys

source, path, columns = sys.argv[1], sys.argv[2], sys.argv[3].split(",")


def with_monocle():
    import monocle

    with monocle.Client(source) as client:
        return client.parse.export(file_path=path, format="csv", fields=columns).to_pandas()


def with_peer():
    import pandas as pd
    from pybgpkit_parser import Parser

    rows = []
    # The peer's README gives this as its fastest way.
    for batch in Parser(path).iter_tuple_batches(columns, 10_000):
        rows += batch
    frame = pd.DataFrame.from_records(rows, columns=columns)
    micros = (frame["timestamp"] * 1e6).round().astype("int64")
    frame["timestamp"] = pd.to_datetime(micros, unit="us", utc=True).dt.as_unit("us")
    types = {
        "category": ["elem_type"],
        "Int64": ["peer_asn", "local_pref", "med", "aggr_asn"],
        "string": ["peer_ip", "prefix", "as_path", "next_hop", "origin", "aggr_ip"],
        "bool": ["atomic"],
    }
    return frame.astype({c: kind for kind, names in types.items() for c in names if c in columns})


frame = with_peer() if source == "peer" else with_monocle()
if len(sys.argv) > 4:
    # The peer gives 0 for an absent number.
    frame = frame.fillna({"local_pref": 0, "med": 0})
    with open(sys.argv[4], "w") as output:
        print(*frame.dtypes, file=output)
        if "communities" in frame:
            # The two spell extended communities differently.
            frame["communities"] = frame["communities"].map(lambda found: len(found or ()))
            frame["origin_asns"] = frame["origin_asns"].map(lambda found: sorted(found or ()))
        frame.to_csv(output, index=False)
