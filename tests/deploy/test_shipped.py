"""The files that ship: example configs, systemd units, schemas, and the wheel that carries them."""

import re
import subprocess
import sys
import tomllib
import zipfile

import jsonschema
import pytest

from rangefix.config import load
from rangefix.wire.schemas import schemas
from tests.conftest import ROOT
from tests.support.command import RANGEFIX
from tests.support.waiting import program

EXAMPLES = sorted((ROOT / "config").glob("*.toml"))


@pytest.mark.parametrize("path", EXAMPLES, ids=lambda path: path.name)
@pytest.mark.parametrize("uncommented", [False, True])
def test_each_example_loads_and_meets_the_schema_with_its_commented_keys_too(tmp_path, path, uncommented):
    text = path.read_text()
    if uncommented:
        text = re.sub(r"^# (?=\w+ = |\[\[)", "", text, flags=re.MULTILINE)
    (tmp_path / path.name).write_text(text)
    assert load(tmp_path / path.name).warnings == ()
    jsonschema.validate(tomllib.loads(text), schemas()["config"])


@pytest.mark.parametrize(
    ("name", "instance"), [("rangefix.service",) * 2, ("rangefix@.service", "rangefix@w1.service")]
)
def test_systemd_accepts_each_unit_and_rates_it_safe(tmp_path, name, instance):
    unit = tmp_path / instance
    unit.write_text((ROOT / "systemd" / name).read_text().replace("/opt/rangefix/bin/rangefix", RANGEFIX))
    analyze = program("systemd-analyze")
    verified = subprocess.run([analyze, "verify", "--man=no", unit], capture_output=True, text=True, check=False)
    assert (verified.returncode, instance in verified.stderr) == (0, False), verified.stderr
    rated = subprocess.run([analyze, "security", "--offline=yes", unit], capture_output=True, text=True, check=True)
    assert float(re.search(r"exposure level for \S+ (\d+\.\d)", rated.stdout)[1]) <= 2.0


def test_the_schemas_and_the_config_reference_are_up_to_date():
    result = subprocess.run(
        [sys.executable, ROOT / "scripts/generate.py", "--check"], capture_output=True, text=True, check=False
    )
    assert result.returncode == 0, result.stderr


def test_the_wheel_alone_gives_the_config_the_unit_and_the_dashboard(tmp_path):
    build = [sys.executable, "-m", "build", "--wheel", "--no-isolation", "--outdir", tmp_path, ROOT]
    subprocess.run(build, capture_output=True, check=True)
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        wheel.extractall(tmp_path / "site")
    assert (tmp_path / "site/rangefix/service/web/static/index.html").exists()
    for source in ("config/rangefix.toml", "systemd/rangefix.service"):
        # With -S, nothing but the wheel is on the path.
        init = [sys.executable, "-S", "-m", "rangefix", "init", "-", "--template", source.split("/")[1]]
        assert subprocess.check_output(init, cwd=tmp_path / "site") == (ROOT / source).read_bytes()
