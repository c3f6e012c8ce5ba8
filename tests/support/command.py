"""The installed `rangefix` command, run to its end or as a daemon."""

import base64
import json
import os
import signal
import subprocess
import sys
import sysconfig
import tempfile
import urllib.error
import urllib.parse
import urllib.request
from pathlib import Path

from prometheus_client.parser import text_string_to_metric_families

from tests.support.waiting import wait_for

RANGEFIX = str(Path(sysconfig.get_path("scripts")) / "rangefix")
COMPILE_SECONDS = 280

WITH_FAULT = """
import os, sys, time
from rangefix.cli import main
{fault}
sys.exit(main())
"""
SLOW_COMPILER = """
from rangefix.engine.core import Engine
load = Engine.warm_up
def warm_up(strength, progress):
    if strength or not {only_strength}:
        progress(0.42)
        while not os.path.exists({done!r}):
            time.sleep(0.02)
    load(strength, progress)
Engine.warm_up = warm_up
"""


def patched(fault):
    """The words that run the real command with one thing beneath it changed."""
    return [sys.executable, "-c", WITH_FAULT.format(fault=fault)]


def slow_compiler(done, only_strength=False):
    """Those that run it with a compilation that stays at 42% until the file `done` exists."""
    return patched(SLOW_COMPILER.format(done=str(done), only_strength=only_strength))


def rangefix(*words, env=None, **options):
    return subprocess.run(
        [RANGEFIX, *map(str, words)],
        capture_output=True,
        text=True,
        env=os.environ | (env or {}),
        check=False,
        **options,
    )


class Process:
    """A context manager that keeps the command's output in files, and kills it on the way out."""

    def __init__(self, *words, env=None, before=(RANGEFIX,), **options):
        self._folder = tempfile.TemporaryDirectory()
        self._out, self._err = Path(self._folder.name, "out"), Path(self._folder.name, "err")
        with self._out.open("w") as out, self._err.open("w") as err:
            self.process = subprocess.Popen(
                [*before, *map(str, words)], stdout=out, stderr=err, env=os.environ | (env or {}), **options
            )

    def __enter__(self):
        return self

    def __exit__(self, kind, *_):
        self.kill()
        if kind:
            print(self.errors[-4000:])
        self._folder.cleanup()

    @property
    def output(self):
        return self._out.read_text()

    @property
    def errors(self):
        return self._err.read_text()

    def logs(self, text=""):
        """The log's records that hold the text."""
        lines = self.errors.split("\n")[:-1]
        return [json.loads(line) for line in lines if line.startswith("{") and text in line]

    def expect_log(self, text, count=1):
        def found():
            ended = self.process.poll() is not None
            records = self.logs(text)[count - 1 :]
            assert records or not ended, f"it ended without logging {text!r}"
            return records

        return wait_for(found, f"{text!r} in the log", COMPILE_SECONDS if text == '"ready"' else 60)[0]

    def stop(self):
        self.process.terminate()
        return self.process.wait(60)

    def kill(self):
        self.process.kill()
        self.process.wait()


class Daemon(Process):
    """`rangefix run`. Entering waits until it is connected, unless told otherwise."""

    def __init__(self, config, *words, connects=True, compiles=False, awaits=None, password=None, **options):
        super().__init__("run", "--config", config, *words, **options)
        self._connects, self._first = connects and not compiles, "compiling the solver" if compiles else '"ready"'
        self._first = awaits or self._first
        login = base64.b64encode(f"rangefix:{password}".encode()).decode()
        self._headers = {"Authorization": f"Basic {login}"} if password else {}

    def __enter__(self):
        try:
            self.url = self.expect_log(self._first).get("dashboard")
            if self._connects:
                self.expect_log('"connected"')
        except BaseException:
            self.__exit__(True)
            raise
        return self

    def reload(self, outcome='"reloaded"'):
        count = len(self.logs(outcome))
        self.process.send_signal(signal.SIGHUP)
        return self.expect_log(outcome, count + 1)

    def get(self, path, posted=None):
        """The status and the body."""
        request = urllib.request.Request(self.url + path, posted, self._headers)
        try:
            with urllib.request.build_opener(urllib.request.ProxyHandler({})).open(request, timeout=60) as answer:
                return answer.status, answer.read().decode()
        except urllib.error.HTTPError as refusal:
            return refusal.code, refusal.read().decode()

    def items(self, path, **query):
        """Of the API's first page."""
        status, body = self.get(f"api/{path}?{urllib.parse.urlencode(query)}")
        assert status == 200, body
        return json.loads(body)["items"]

    def act(self, action, **body):
        status, answer = self.get(f"actions/{action}", json.dumps(body).encode())
        return status, json.loads(answer)

    def samples(self):
        return [
            sample for family in text_string_to_metric_families(self.get("metrics")[1]) for sample in family.samples
        ]

    def metric(self, name, samples=None, **labels):
        """The sum of the series that have these labels."""
        matching = (each for each in samples or self.samples() if each.name == f"rangefix_{name}")
        return sum(each.value for each in matching if labels.items() <= each.labels.items())
