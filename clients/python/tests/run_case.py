"""Prints the rows of one case of clients/cases.json, as JSON lines: run_case.py URL CASE."""

import json
import sys

from monocle import Client

url = sys.argv[1]
case = json.loads(sys.argv[2])
namespace, verb = case["method"].split(".")
with Client(url) as client:
    stub = getattr(getattr(client, namespace), verb)
    answer = stub(**case["params"])
    rows = answer[case["rows"]] if case["rows"] else answer
    for row in rows:
        print(json.dumps(row))
