"""Config files: defaults, errors, and the ways that people save them."""

import pytest

from rangefix.config import load
from rangefix.errors import InputError

SENSORS = '[sensors]\na1 = [0, 0, 2.5]\na2 = [6, 0, 2.5]\n"Küche" = [6, 8, 2.5]\na4 = [0, 8, 2.5]\n'


def loaded(tmp_path, text, encoding="utf-8"):
    (tmp_path / "site.toml").write_bytes(text.encode(encoding))
    return load(tmp_path / "site.toml")


def test_only_the_sensors_are_needed(tmp_path):
    config = loaded(tmp_path, SENSORS)
    assert (config.engine.site.dimensions, config.engine.site.target_height) == (2, 1.0)
    assert "target_height is not set" in config.warnings[0]
    assert (str(config.mqtt.endpoints[0]), config.http.listen) == ("mqtt://127.0.0.1:1883", "127.0.0.1:8787")


def test_heights_that_differ_make_it_3d(tmp_path):
    assert loaded(tmp_path, SENSORS + "a5 = [0, 0, 0]\na6 = [6, 8, 0]").engine.site.dimensions == 3


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize("ending", ["\n", "\r\n"])
def test_any_usual_encoding_gives_the_same_site(tmp_path, encoding, ending):
    assert loaded(tmp_path, SENSORS.replace("\n", ending), encoding).engine == loaded(tmp_path, SENSORS).engine


def test_a_code_page_whose_letters_hold_a_backslash_is_named(tmp_path):
    with pytest.raises(InputError, match=r"line 6.*not UTF-8.*Shift-JIS"):
        loaded(tmp_path, SENSORS.replace("ü", "u") + '"表示室" = [1, 1, 2.5]', "cp932")


def test_a_sensors_file_is_found_beside_the_config_and_merged_with_the_table(tmp_path):
    (tmp_path / "survey.csv").write_text("Survey of hall 2\nY;Sensor;X;Note\n1,5;b1;2,25;by the door\n\n")
    site = loaded(tmp_path, f'site.sensors_file = "survey.csv"\n{SENSORS}').engine.site
    assert (site.sensors["b1"][:2], len(site.sensors)) == ((2.25, 1.5), 5)


def test_a_total_row_is_not_taken_for_a_sensor(tmp_path):
    (tmp_path / "survey.csv").write_text("sensor,x,y\na,1,2\nb,3,4\nTotal,4,6\n")
    with pytest.raises(InputError, match="total"):
        loaded(tmp_path, 'site.sensors_file = "survey.csv"')


def test_sensors_can_be_given_by_latitude_and_longitude(tmp_path):
    text = "site.origin = { latitude = 0, longitude = 0, rotation = 90 }\n"
    text += "sensors.east = { latitude = 0, longitude = 0.01 }"
    assert loaded(tmp_path, text).engine.site.sensors["east"][:2] == pytest.approx((0, 1113.2), abs=0.1)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("window.sampels = 3", "window.sampels: unknown key; did you mean `samples`"),
        ("site.sigma = 1", r"`sigma` belongs under \[solver\]"),
        ('mqtt.host = "pi.local"', 'mqtt.host: unknown key; give the broker as url = "mqtt://'),
        ("mqtt.port = 1883", "give the broker as url"),
        ("window.samples = 0", "from 1 to 256"),
        ("solver.sigma = nan", "nan and inf"),
        ('solver.method = "best"', '"auto" or'),
        ("solver.sigma = 0,1", "decimals with a point"),
        ('mqtt.url = "tcp://me:hunter2@host"', "mqtt://host:1883"),
        ('mqtt.prefix = "$share/all/rangefix"', "no daemon would see all of a target's ranges"),
        ('mqtt.ca_file = "ca.pem"', "mqtts://"),
        ("calibration.offsets.a3 = 1", "no such sensor"),
        ('site.sensors_file = "none.csv"', "none.csv"),
        ("cluster.workers = { a.partitions = [0, 1], b.partitions = [1] }", "partition 1 has 2 workers"),
        ("cluster.workers.a.partitions = [1]", "partition 0 has 0 workers"),
        (f"mqtt.persistent_session = true\ncluster.workers.a.partitions = {[*range(32)]}", "at most 31 partitions"),
        ('[[zones]]\nname = "x"\npolygon = [[0, 0], [1, 1], [1, 0], [0, 1]]', "cross"),
    ],
)
def test_an_error_names_the_file_and_the_cause_and_no_secret(tmp_path, text, cause):
    with pytest.raises(InputError, match=cause) as caught:
        loaded(tmp_path, f"{text}\n{SENSORS}")
    assert str(tmp_path) in str(caught.value)
    assert "hunter2" not in str(caught.value)
