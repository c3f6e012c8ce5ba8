"""No reports crash the engine, put NaN in an event, or harm another target, and no tick holds up the fixes."""

import math

import msgspec
import pytest
from hypothesis import given
from hypothesis import strategies as st

from rangefix.engine.core import Engine
from rangefix.engine.events import Fix, SensorHealth
from rangefix.engine.memory import Memory
from rangefix.engine.reports import Report
from rangefix.engine.settings import Site, SolverSettings, TrackingSettings, WindowSettings
from rangefix.solve.window import METHODS
from rangefix.study.simulator import Fault, Radio
from tests.conftest import examples
from tests.support.scenes import Run, reports_for, run, settings_for, walkers
from tests.support.sites import HALL

NOW = 1.8e9
MIXED = dict.fromkeys(HALL, "uwb") | {"a2": "ble", "a5": "ble", "a7": "wifi"}
lengths = st.floats(-1e8, 1e8) | st.floats(0, 30) | st.sampled_from([0.0, 5.0])
samples = st.lists(st.tuples(st.sampled_from([*HALL, "nobody"]), lengths), min_size=1, max_size=20)
samples |= st.lists(lengths, min_size=7, max_size=7).map(lambda ranges: list(zip(HALL, ranges, strict=True)))
times = st.none() | st.floats(-1e11, 1e11) | st.floats(NOW - 10, NOW + 10)
messages = st.tuples(st.sampled_from("xyz"), samples, times, st.none() | st.floats(1e-6, 1e8), st.integers(1, 8))


def numbers(value):
    if isinstance(value, dict | list | tuple):
        for item in value.values() if isinstance(value, dict) else value:
            yield from numbers(item)
    elif isinstance(value, float):
        yield value


@pytest.mark.filterwarnings("error::RuntimeWarning")
@examples(150)
@given(
    st.lists(messages, max_size=20),
    st.sampled_from([*METHODS, "auto", "auto", "auto"]),
    st.sampled_from([0.1, None]),
    st.sampled_from([2, 3]),
    st.sampled_from([0, 0.1]),
    st.sampled_from([{}, MIXED]),
)
def test_any_reports_are_survived(script, method, sigma, dimensions, interval, radios):
    engine = Engine(
        settings_for(
            HALL,
            site=Site(HALL, dimensions, 1.0, radios=radios),
            solver=SolverSettings(method, sigma),
            window=WindowSettings(samples=4, interval=interval),
            tracking=TrackingSettings(max_targets=3, lost_after=1, forget_after=1),
        )
    )
    honest, events, now, sent = [math.dist(place, (4, 5, 1)) for place in HALL.values()], [], NOW, 0
    for target, pairs, time, noise, repeats in script:
        for _ in range(repeats):
            now += 0.2
            engine.submit(Report("honest", list(HALL), honest), now)
            engine.submit(Report(target, *zip(*pairs, strict=True), time, noise), now)
            events += engine.advance(now)
            sent += 2
    events += engine.flush(now)
    assert engine.tally.total() == sent
    assert all(map(math.isfinite, numbers(msgspec.to_builtins(events))))
    msgspec.json.decode(msgspec.json.encode(engine.export()), type=Memory)
    for fix in (each for each in events if type(each) is Fix and each.target == "honest"):
        assert math.dist((fix.x, fix.y), (4, 5)) < 0.3


def test_a_target_heard_by_more_sensors_than_it_has_room_for_is_still_fixed():
    sensors = {f"s{number}": (number % 15, number // 15, 2.5) for number in range(150)}
    engine, ranges = Engine(settings_for(sensors)), [math.dist(place, (4, 5, 1)) for place in sensors.values()]
    for step in range(20):
        engine.submit(Report("cart", list(sensors), ranges, step / 10), step / 10)
    fix = [each for each in engine.flush(2.0) if type(each) is Fix][-1]
    assert (fix.x, fix.y, fix.sensors) == (pytest.approx(4, abs=0.05), pytest.approx(5, abs=0.05), 64)


def test_a_tick_in_short_steps_gives_the_same_alerts_and_lets_fixes_through():
    faults = [Fault("a2", "offset", 2.0, 5)]
    reports = list(reports_for(HALL, walkers(HALL, 4, 20, seed=4), Radio(), 20, faults=faults))
    engine, events, unfinished = Engine(settings_for(HALL)), [], 0
    for report in reports:
        engine.submit(report, report.time)
        news = engine.advance(report.time, has_time=lambda: False)
        unfinished += engine.next_due() <= report.time and any(type(each) is Fix for each in news)
        events += news
    assert Run(engine, events).accused == run(settings_for(HALL), reports).accused == [("a2", "offset")]
    assert unfinished > 100


def test_sensors_with_no_news_are_left_out_of_a_tick():
    far = {f"far{n}": (500.0 + 10 * n, 0.0, 2.5) for n in range(200)}
    result = run(settings_for(HALL | far), reports_for(HALL, walkers(HALL, 1, 20, seed=4), Radio(), 20))
    assert set(result.engine.evidence.sensors) == set(HALL)
    assert len(result.of(SensorHealth, sensor="far7")) == 2  # At the start and at the end.
