"""For each parser: a function that feeds it bytes and checks what it promises, and some inputs to start from."""

import asyncio
import json
import math
import tomllib
from contextlib import suppress
from pathlib import Path
from types import SimpleNamespace

import msgpack
import msgspec
from msgspec.structs import replace

from rangefix.config import load
from rangefix.config.companion import translate
from rangefix.config.sources import PRESETS, Source
from rangefix.engine.core import Engine
from rangefix.engine.events import Fix
from rangefix.engine.reports import MAX_ID, Report
from rangefix.errors import InputError
from rangefix.service.broker.client import Broker, Client
from rangefix.service.broker.codec import Kind, packet, string
from rangefix.service.continuity.journal import Journal
from rangefix.service.continuity.journal_state import JournalState
from rangefix.service.store import FORMAT, Saved, Store
from rangefix.wire import serial
from rangefix.wire.decode import Decoder, Refused
from rangefix.wire.encode import Encoder, is_finite
from rangefix.wire.homeassistant_spaces import space_ids
from rangefix.wire.limits import MAX_LENGTH
from rangefix.wire.occupancy import spaces_of
from rangefix.wire.packets import ProtocolError, Splitter, publish_packet
from rangefix.wire.recording import read_reports
from tests.support.scenes import settings_for
from tests.support.sites import DESCRIPTION, HALL, ROOM, write_config

RELEASED_STATE = Path(__file__).parents[2] / "tests/service/state-format-1.json"


def check(report):
    """What the engine and the encoder rely on."""
    assert len(report.sensors) == len(report.ranges) > 0
    assert all(0 < len(name) <= MAX_ID for name in (report.target, *report.sensors))
    assert all(abs(distance) <= MAX_LENGTH for distance in report.ranges)
    assert math.isfinite(report.time or 0)
    assert report.sigma is None or 0 < report.sigma <= MAX_LENGTH
    Encoder("p").encode_report(report)


def check_engine(engine, sensors):
    """Whatever it was started with, it must locate a target in finite numbers."""
    engine.submit(Report("t", list(sensors), [math.dist(place, (3, 4, 1)) for place in sensors.values()]), 0.0)
    assert all(is_finite(event) for event in (*engine.advance(0.0), *engine.flush(1.0)) if isinstance(event, Fix))


def payloads(_folder):
    """A topic, a line end and a payload."""
    own = Source(topic="c/{target}", items="c", sensor="s", range="r.0", unit="km", time="at", variance="v")
    decoder = Decoder("p", [own, *(Source(format=name) for name in PRESETS)])

    def parse(data):
        topic, _, payload = data.partition(b"\n")
        with suppress(Refused):
            check(decoder.decode(topic.decode(errors="replace"), payload))

    device = {"id": "t", "distance": 2.5, "var": 0.1, "rssi": -70, "links": [{"A": "1782", "R": "2.5"}]}
    bodies = [
        ("p/ranges/t/a%201", {"range": 3.2, "time": "2026-12-21T12:00:00Z", "sigma": 0.1}),
        ("p/ranges/t/a", {"rssi": -70, "time": 1797854400250}),
        ("p/ranges/t", {"ranges": {"a": 1, "ü": [2.5, None]}, "time": 1.5}),
        ("p/part/1/t", {"rssi": {"a": -70, "b": [-60, "-61"]}}),
        ("c/t", {"at": 1797854400, "c": [{"s": "a", "r": [2.31], "v": 0.1}]}),
        *((each.replace("+", "a").replace("#", "b"), device) for each in decoder.filters[2:]),
    ]
    dumps = (msgpack.packb, lambda body: json.dumps(body).encode())
    return parse, [f"{topic}\n".encode() + dump(body) for topic, body in bodies for dump in dumps]


def serial_lines(_folder):
    def parse(data):
        line = data[: serial.MAX_LINE].decode("ascii", "replace")
        if name := serial.format_of(line):
            assert all(abs(distance) <= MAX_LENGTH for distance in serial.FORMATS[name](line).ranges.values())
            assert all(map(math.isfinite, sum(serial.anchor_places(line).values(), ())))

    return parse, [
        b"DIST,2,AN0,0A01,0.00,0.00,2.00,1.73,AN1,0A02,4.00,0.00,2.00,3.32,POS,1.00,1.00,1.00,50",
        b"dwm> 0A01[0.00,-1.50,2.00]=1.73 0a02[4.00,0.00,2.00]=13.32 le_us=900 est[1.00,1.00,-1.00,50]",
        b"AT+RANGE=tid:2,mask:03,seq:9,range:(215,340,0,0,0,0,0,0),rssi:(-70,-71),ancid:(5,1,-1,-1,-1,-1,-1,-1)",
        b'{"id":1,"range":[215,340,0,0]}',
    ]


def csv_files(folder):
    """Each input is read as a recording, and as a sensors' file."""
    path, config = folder / "input.csv", write_config(folder, {}, site__sensors_file="input.csv")

    def parse(data):
        path.write_bytes(data)
        with suppress(InputError):
            reports = list(read_reports(path, warn=str.encode))
            assert [each.time for each in reports] == sorted(each.time for each in reports)
            for report in reports:
                check(report)
        if b"x" in data.lower():
            with suppress(InputError):
                assert all(math.isfinite(sum(place)) for place in load(config).engine.site.sensors.values())

    texts = [
        "time,target,sensor,range,sigma,rssi\n1.5,t,a,3.2,0.1,\n2026-12-21T12:00:00Z,'=t,Küche,,,-70\n",
        'Title\nTime (ms);Target;Sensor;Range_cm\nms;;;cm\n1,79785E+12;"t";a;1.205,5\n5;t;a;1\n',
        "time,target,sensor,range\n46377.50000231,t,a,1\n46377.50000462,t,a,1\n",
        "time,target,sensor,range\n" + "".join(f"{second % 12},t,a,1\n" for second in range(24)),
        "sensor,x,y,Height (m),radio,latitude\na,1,2,2.5,UWB,3\nb,3,4,,,\n",
    ]
    return parse, [*(text.encode() for text in texts), texts[0].encode("utf-16"), texts[0].encode("cp1252")]


def companion_configs(folder):
    """What `import` writes must be valid TOML."""
    path = folder / "config.yaml"

    def parse(data):
        path.write_bytes(data)
        with suppress(InputError):
            tomllib.loads(translate(path, str.encode).encode().decode())

    seed = """mqtt: {host: h, port: 1883, ssl: no, username: me, password: word, discovery_topic: ha}
gps: {latitude: 1.5, longitude: 2, rotation: 0}
away_timeout: 120
floors:
  - id: up
    name: Küche
    bounds: [[0, 0, 0], [4, 3, 2.5]]
    rooms: [{name: Hall, points: &ring [[0, 0], [4, 0], [4, 3]]}, {id: "2", points: *ring}]
  - name: Loft
nodes: [{name: Hall, point: [1, 1, 1], floors: [up]}, {id: b, point: [2, .5], enabled: true}]
devices: [{id: "phone:*", name: Kim}, {id: keys, name: Keys}]
"""
    return parse, [seed.encode(), seed.encode("cp1252")]


def mqtt_packets(_folder):
    """Each input is what a broker sends the daemon, and what a client sends the embedded broker."""

    def split(*chunks):
        splitter = Splitter()
        with suppress(ProtocolError):
            return [each for chunk in chunks for each in splitter.feed(chunk)], splitter.others

    async def serve(data):
        broker, sent = Broker(lambda login: login.password != b"no"), bytearray()
        for stream in data.split(b"\xff\xff"):
            transport = SimpleNamespace(write=sent.extend, is_closing=bool, get_write_buffer_size=int)
            transport.abort = lambda transport=transport: setattr(transport, "is_closing", lambda: True)
            client = Client(broker)
            client.connection_made(transport)
            client.data_received(stream)
        for client in [*broker.pending, *broker.connected]:
            client.close()
        assert not {*broker.pending, *broker.connected}
        assert split(bytes(sent)) is not None

    loop = asyncio.new_event_loop()

    def parse(data):
        assert split(data) == split(data[: len(data) // 2], data[len(data) // 2 :])
        loop.run_until_complete(serve(data))

    def conversation(level, flags, none):
        login = string("MQTT") + bytes([level, flags, 0, 9]) + none + string("id") + none + string("a/w") * 4
        return b"".join(
            [
                packet(Kind.CONNECT, login),
                packet(Kind.PUBLISH, string("a/b") + b"\0\1" + none + b"x", flags=5),
                packet(Kind.SUBSCRIBE, b"\0\2" + (none and b"\2\x0b\1") + string("a/#") + b"\1", flags=2),
                packet(Kind.PUBREL, b"\0\1", flags=2) + packet(Kind.PUBACK, b"\0\1") + packet(Kind.PINGREQ),
                packet(Kind.UNSUBSCRIBE, b"\0\3" + none + string("+/b"), flags=2),
            ]
        )

    old, new = conversation(4, 0xCC, b""), conversation(5, 0xEE, b"\0")
    return parse, [old + b"\xff\xff" + new, new + packet(Kind.DISCONNECT, b"\4"), publish_packet("a", bytes(200))]


def map_files(folder):
    """A map that loads must give fixes that can be published."""
    path, config = folder / "map.json", write_config(folder, ROOM, site__radio="ble", calibration__map="map.json")

    def parse(data):
        path.write_bytes(data)
        with suppress(InputError):
            if (settings := load(config).engine).taught:
                check_engine(Engine(settings), ROOM)

    sensors = {name: {"position": place, "readings": [[0, 1.5, 3], [1, 0.5, 12]]} for name, place in ROOM.items()}
    return parse, [json.dumps({"format": 1, "places": [[1, 1, 1], [4.5, 6, 1]], "sensors": sensors}).encode()]


def state_files(folder):
    """What opens, as a state file or as a journal, must start an engine and be saved and opened again."""
    path, settings = folder / "state.json", settings_for(HALL)
    settings = replace(settings, site=replace(settings.site, radios=dict.fromkeys(list(HALL)[4:], "ble")))

    def parse(data):
        path.write_bytes(data)
        store = Store(path)
        saved = store.load()
        if store.path == path:
            engine = Engine(settings, saved.memory)
            check_engine(engine, HALL)
            path.write_bytes(msgspec.json.encode(Saved(FORMAT, engine.export(), saved.unsent)))
            store.load()
            assert store.path == path
            path.write_bytes(data)
        journal_state = JournalState(Journal(path))
        journal_state.add_discovery_prefix("ha")
        again = JournalState(Journal(path))
        assert (again.alerts, again.unsent) == (journal_state.alerts, journal_state.unsent)

    released = Store(RELEASED_STATE).load()
    alert = msgspec.json.encode(released.unsent[0])
    crossing = b'{"target":"t","zone":"z","event":"enter","time":1.5,"floor":"f"}'
    journal = b'{"format":1}\n{"alert":%s,"number":1}\n{"crossing":%s,"number":2}\n{"sent":1}\n' % (alert, crossing)
    check_engine(engine := Engine(settings, released.memory), HALL)
    current = msgspec.json.encode(Saved(FORMAT, engine.export(), released.unsent))
    return parse, [RELEASED_STATE.read_bytes(), current, journal]


def descriptions(folder):
    """What the Home Assistant integration says of a home, laid over a config that has a room of its own."""
    tail = 'sensors.node = { zone = "kitchen" }'
    config = write_config(folder, {}, homeassistant__enabled=True, tail=tail)
    (folder / "state").mkdir(exist_ok=True)

    def parse(data):
        (folder / "state" / "integration.json").write_bytes(data)
        with suppress(InputError):
            site = load(config).engine.site
            assert site.rooms.keys() == site.sensors.keys() >= {"node"}
            assert len(set(space_ids(spaces_of(site), {}).values())) == len(spaces_of(site))

    return parse, [json.dumps(DESCRIPTION).encode()]


PARSERS = {
    "payloads": payloads,
    "serial": serial_lines,
    "csv": csv_files,
    "yaml": companion_configs,
    "mqtt": mqtt_packets,
    "state": state_files,
    "map": map_files,
    "description": descriptions,
}
