"""Settings for the whole suite. Real servers are started by the helpers in tests/support."""

import hashlib
import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

ROOT = Path(__file__).parent.parent
RECORDINGS = ROOT.parent / "shared" / "recordings"


def kernel_cache():
    """A cache folder named for the kernels' source: Numba misses a change to a callee in another file."""
    sources = sorted(path for path in (ROOT / "daemon").rglob("*.py") if b"@kernel" in path.read_bytes())
    digest = hashlib.sha256(b"".join(path.read_bytes() for path in sources)).hexdigest()
    return ROOT / ".cache" / "numba" / digest[:16]


os.environ.setdefault("NUMBA_CACHE_DIR", str(kernel_cache()))
settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, suppress_health_check=[HealthCheck.too_slow]
)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def recordings():
    """The folder of public recordings, which is not part of the project."""
    if not RECORDINGS.is_dir():
        pytest.skip("the public recordings are not in ../shared/recordings")
    return RECORDINGS
