"""Prints the rows of one case of clients/cases.json, as JSON lines: run_case.py URL CASE."""

import json
import sys

from monocle import Client

url, case = sys.argv[1], json.loads(sys.argv[2])
namespace, verb = case["method"].split(".")
with Client(url) as client:
    answer = getattr(getattr(client, namespace), verb)(**case["params"])
    for row in answer[case["rows"]] if case["rows"] else answer:
        print(json.dumps(row))
