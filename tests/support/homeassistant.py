"""A running Home Assistant core, and the packets that its stand-in proxies hear."""

import json
import queue
import re
import shutil
import subprocess
import threading
import time
from pathlib import Path

import pytest

from tests.support.waiting import wait_for

ROOT = Path(__file__).parents[2]
PYTHON = ROOT / ".cache" / "homeassistant" / "bin" / "python"
START_SECONDS = 200
COMPLAINT = re.compile(r"^(ERROR:|WARNING:(?!homeassistant.loader:We found a custom)).*", re.MULTILINE)

needs_home_assistant = pytest.mark.skipif(
    not PYTHON.exists(), reason="Home Assistant is not installed; run scripts/install-homeassistant"
)

# The sample key and address of the Bluetooth Core Specification, and further addresses of that key.
KEY = "ec0234a357c8ad05341010a60a397d9b"
PRIVATE_ADDRESSES = ("70:81:94:0D:FB:AA", "5A:11:22:2F:04:FD", "4C:33:44:D4:D1:39")
IPHONE = "02011a0aff4c0010050b1c000000"
HANDOFF = "02011a0aff4c000c050b1c000000"
"""An Apple packet that Home Assistant keeps from its callbacks."""
TAG = "0201060409546167"
BEACON_UUID = "e2c56db5-dffb-48d2-b060-d0f5a71096e0"


def ibeacon(minor):
    """Its id and its packet."""
    return f"iBeacon:{BEACON_UUID}-1-{minor}", f"0201061aff4c000215{BEACON_UUID.replace('-', '')}0001{minor:04x}c5"


class HomeAssistant:
    """A context manager, which can be entered again for a restart. `ask` calls a method of the core's `Commands`.

    `states` has each entity's state and attributes, and `history` each change of those with its time. It leaves out
    those before the start, when a zone does not know its people yet and no automation runs.
    """

    def __init__(self, folder, broker, configuration, expected_complaints="$^"):
        self.folder, self._broker, self._expected = folder, broker, re.compile(expected_complaints)
        for source in (ROOT / "custom_components" / "rangefix", ROOT / "tests" / "support" / "proxies"):
            shutil.copytree(source, folder / "custom_components" / source.name, dirs_exist_ok=True)
        (folder / "configuration.yaml").write_text(configuration, "utf-8")
        self.history, self.events, self._log = [], [], folder / "log"
        self._asking, self._is_up = threading.Lock(), False

    def __enter__(self):
        self.states, self._answers = {}, queue.Queue()
        words = [
            PYTHON,
            "-I",
            ROOT / "tests" / "support" / "homeassistant_core.py",
            self.folder,
            str(self._broker.port),
        ]
        with self._log.open("w") as log:
            self.process = subprocess.Popen(words, stdin=subprocess.PIPE, stdout=subprocess.PIPE, stderr=log, text=True)
        self._reader = threading.Thread(target=self._read)
        self._reader.start()
        try:
            self.ask("repairs")
        except BaseException:
            self.__exit__(True)
            raise
        self._is_up = True
        return self

    def __exit__(self, kind, *_):
        with self._asking:
            self._is_up = False
        with self.process:
            try:
                self.process.stdin.close()
                self.process.wait(60)
            finally:
                self.process.kill()
                self._reader.join()
        log = self._log.read_text()
        assert kind or not [each for each in COMPLAINT.finditer(log) if not self._expected.search(each[0])], log

    def ask(self, method, *arguments, **keywords):
        with self._asking:
            return self._ask(method, arguments, keywords)

    def hear(self, packets):
        """Each is a proxy's name, an address, a strength and the packet. They are lost while it is not running."""
        with self._asking:
            if self._is_up:
                self._ask("proxies", ("hear", packets), {})

    def state(self, entity):
        return self.states.get(entity, [None])[0]

    def expect(self, wanted):
        def found():
            assert self.process.poll() is None, self._log.read_text()
            return all(self.state(entity) == state for entity, state in wanted.items())

        def what():
            return f"{wanted} in { {entity: self.state(entity) for entity in self.states} }\n{self._log.read_text()}"

        wait_for(found, what, 120)

    def seen(self, entity, since=0.0):
        """The states that it has had, but for `unknown` and `unavailable`."""
        states = {state for at, name, state, _ in self.history if name == entity and at >= since}
        return states - {None, "unknown", "unavailable"}

    def fired(self):
        """The names of the automations, in order."""
        return [data["name"] for kind, data in self.events if kind == "automation_triggered"]

    def _ask(self, method, arguments, keywords):
        print(json.dumps([method, arguments, keywords]), file=self.process.stdin, flush=True)
        answer = self._answers.get(timeout=START_SECONDS)
        assert answer, self._log.read_text()
        return answer[0]

    def _read(self):
        has_started = False
        for line in self.process.stdout:
            match json.loads(line):
                case ["state", entity, state, attributes]:
                    self.states[entity] = state, attributes
                    self.history += [(time.time(), entity, state, attributes)] * has_started
                case ["event", *event]:
                    self.events.append(event)
                    has_started |= event[0] == "homeassistant_start"
                case ["answer", answer]:
                    self._answers.put([answer])
        self._answers.put(None)
