"""pkg_id and HMB, as clients that share no code with the server see them."""

import json
import threading
import uuid
from datetime import UTC, datetime
from urllib.request import urlopen

import bson
from google.protobuf import descriptor_pb2, descriptor_pool, message_factory
from websockets.sync.client import connect

MESSAGES = {
    "Metadata": "page:int32 per_page:int32 total:int32 pages:int32 next_cursor:string",
    "Request": "pkg_id:int32 req_id:string method:string data_json:string",
    "Response": "pkg_id:int32 req_id:string status_code:int32 data_json:string meta:Metadata",
}


def message_classes():
    file = descriptor_pb2.FileDescriptorProto(name="w.proto", package="w", syntax="proto3")
    for name, fields in MESSAGES.items():
        message = file.message_type.add(name=name)
        for number, field in enumerate(fields.split(), 1):
            label, kind = field.split(":")
            if kind in MESSAGES:
                message.field.add(name=label, number=number, type_name=f".w.{kind}")
            else:
                message.field.add(name=label, number=number, type=f"TYPE_{kind.upper()}")
    types = descriptor_pool.DescriptorPool().Add(file).message_types_by_name
    return (message_factory.GetMessageClass(types[name]) for name in ("Request", "Response"))


def test_pkg_id_in_protobuf(url, client):
    request_class, response_class = message_classes()
    with connect(url.replace("/ws", "/web?format=protobuf"), proxy=None) as socket:

        def ask(pkg_id, **data):
            request = request_class(pkg_id=pkg_id, req_id=str(uuid.uuid4()))
            request.data_json = json.dumps(data)
            socket.send(request.SerializeToString())
            response = response_class.FromString(socket.recv())
            assert (response.pkg_id, response.req_id) == (pkg_id, request.req_id)
            return response.status_code, json.loads(response.data_json), response.meta

        roas = client.rpki.roas()["roas"]
        status, rows, meta = ask(32, page=2, per_page=3)
        assert (status, rows, meta.page, meta.total) == (0, roas[3:6], 2, len(roas))

        _, seen, meta = ask(32, cursor="", per_page=4)
        while meta.next_cursor:
            _, rows, meta = ask(32, cursor=meta.next_cursor, per_page=4)
            seen += rows
        assert seen == roas

        _, watch, _ = ask(3, name="Zoë ☃")
        assert ask(1, name="zoe")[1] == [watch]
        assert [ask(3)[0], ask(999)[0], ask(-1)[0]] == [2, 1, 1]
        socket.send(b"\xff")
        assert response_class.FromString(socket.recv()).status_code == 2


class Session:
    def __init__(self, base, **params):
        self.base = base
        with urlopen(f"{base}/open", bson.encode(params)) as response:
            assert response.headers["Content-Type"] == "application/bson"
            self.sid = bson.decode(response.read())["sid"]

    def send(self, *messages):
        with urlopen(f"{self.base}/send/{self.sid}", b"".join(map(bson.encode, messages))) as sent:
            assert sent.status == 204

    def recv(self, after=""):
        with urlopen(f"{self.base}/recv/{self.sid}{after}") as response:
            return bson.decode_all(response.read())

    def stream(self):
        return urlopen(f"{self.base}/stream/{self.sid}")


def bus_at(port, name):
    return f"http://127.0.0.1:{port}/hmb/{name}"


def test_hmb_in_bson_through_a_kill(server):
    server.start()
    bus = bus_at(server.port, "lab")
    data = {"raw": b"\0\xff", "at": datetime(2024, 1, 1), "n": bson.Int64(1), "id": bson.ObjectId()}
    began = datetime(2024, 1, 1, tzinfo=UTC)
    message = {"type": "T", "queue": "Q", "topic": "A", "starttime": began, "data": data}
    padded = message | {"data": data | {"pad": "x" * 400}}
    Session(bus).send(*[padded] * 9, message)
    server.stop("kill")
    server.start()

    pages = Session(bus, recv_limit=1, queue={"Q": {"seq": 0, "keep": False}})
    seen = pages.recv()
    assert len(seen) == 2
    while seen[-1]["type"] != "EOF":
        seen += pages.recv(f"/Q/{seen[-1]['seq']}")
    assert [m["seq"] for m in seen[:-1]] == list(range(10))
    assert (seen[9]["data"], seen[9]["starttime"]) == (data, "2024-01-01T00:00:00.000000Z")
    assert isinstance(seen[9]["seq"], bson.Int64)

    wanted = {"data": bson.Regex("^b", "i")}
    follower = Session(bus, heartbeat=30.0, queue={"Q": {"filter": wanted}})
    with follower.stream() as stream:  # Leaving it cancels it.
        Session(bus).send(*({"type": "T", "queue": "Q", "data": d} for d in ["a", "B", "c"]))
        assert next(bson.decode_file_iter(stream))["data"] == "B"
    Session(bus).send({"type": "T", "queue": "Q", "data": "b"})
    assert [m["data"] for m in follower.recv("/Q/11")] == ["b"]


def test_hmb_follows_a_topic(server):
    server.start()
    session = Session(bus_at(server.port, "monocle"), queue={"database.status": {}})
    threading.Timer(0.2, server.refresh).start()
    [event] = session.recv()
    assert (event["type"], event["seq"], event["data"]["source"]) == ("refreshed", 1, "pfx2as")
