"""Settings for the whole suite. Real servers are started by the helpers in tests/support."""

import os
import subprocess
import sys
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

from tests.support.client import Client
from tests.support.mosquitto import Mosquitto

ROOT = Path(__file__).parent.parent
RECORDINGS = ROOT.parent / "shared" / "recordings"

os.environ.pop("PYTHONDONTWRITEBYTECODE", None)  # The tests start the command hundreds of times.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # As the command sets it.
os.environ.setdefault("NUMBA_CACHE_DIR", str(ROOT / ".cache" / "numba"))
os.environ.pop("RANGEFIX_MQTT_URL", None)  # No test may reach a real broker.
IS_INTERPRETED = os.environ.get("NUMBA_DISABLE_JIT") == "1"


def examples(count):
    """The settings of a property test. Interpreted, it takes a tenth of the examples."""
    return settings(max_examples=count // 10 if IS_INTERPRETED else count)


settings.register_profile(
    "seeded",
    examples(100),
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("seeded")


def pytest_addoption(parser):
    parser.addoption("--fail-on-skip", action="store_true", help="count a skipped test as a failure")


def pytest_sessionstart(session):
    """Fill the kernel cache once, before the workers and the daemons that they start would each compile."""
    if session.config.getoption("numprocesses", None):
        subprocess.run([sys.executable, "-c", "from rangefix.engine.core import Engine; Engine.warm_up()"], check=True)


def pytest_sessionfinish(session):
    reporter = session.config.pluginmanager.get_plugin("terminalreporter")
    if session.config.getoption("--fail-on-skip") and reporter and reporter.stats.get("skipped"):
        reporter.write_line("\nA test was skipped, which --fail-on-skip counts as a failure.", red=True)
        session.exitstatus = pytest.ExitCode.TESTS_FAILED


@pytest.fixture(scope="session")
def recordings():
    """The folder of public recordings, which is not part of the project."""
    if not RECORDINGS.is_dir():
        pytest.skip("the public recordings are not in ../shared/recordings")
    return RECORDINGS


@pytest.fixture(scope="module")
def browser():
    from tests.support.browser import chromium  # Playwright is slow to import, and scripts/test-lowest lacks it.

    with chromium() as running:
        yield running


@pytest.fixture
def broker(tmp_path):
    with Mosquitto(tmp_path) as running:
        yield running


@pytest.fixture
def client(broker):
    """Hears all that the daemon publishes."""
    outputs = ("fixes", "alerts", "sensors", "targets", "zones", "status")
    with Client(broker.port, *(f"rangefix/{name}/#" for name in outputs)) as listening:
        yield listening
