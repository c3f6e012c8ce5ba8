"""Evidence from several workers is merged, and alerts survive a restart."""

import itertools
import math

import pytest
from msgspec.structs import replace

from rangefix.engine.core import Engine
from rangefix.engine.events import Alert
from rangefix.engine.health.monitor import Monitor
from rangefix.engine.replay import drive
from rangefix.study.simulator import Fault, Radio, inject, stand
from rangefix.wire.peers import read_evidence, write_evidence
from tests.support.faults import STILL, faulty
from tests.support.scenes import later, reports_for, settings_for
from tests.support.sites import HALL


@pytest.mark.simulation
def test_a_firing_alert_survives_a_restart_and_resolves_on_evidence_only():
    memory = faulty(Fault("a2", "offset", 2.0), seconds=15).engine.export()
    engine = Engine(settings_for(HALL), memory)
    assert not [each for now in range(100, 200) for each in engine.advance(now) if isinstance(each, Alert)]
    mended = (replace(each, time=each.time + 200) for each in reports_for(HALL, STILL, Radio(), 15))
    (resolved,) = [each for each in drive(engine, mended) if isinstance(each, Alert)]
    assert (resolved.state, resolved.since) == ("resolved", memory.alerts[0].since)


@pytest.mark.simulation
def test_workers_evidence_merges_into_one_judgement():
    """Each worker sees one target. Alone, the first would blame a2 for its pillar."""
    monitor, alerts, streams = Monitor(settings_for(HALL)), [], {}
    for name, path in STILL.items():
        reports = reports_for(HALL, {name: path}, Radio(), 30, faults=[Fault("a5", "offset", -2.0)])
        reports = list(inject(reports, Fault("a2", "offset", 3.0 * (name == "cart")), HALL, STILL))
        streams[name] = Engine(settings_for(HALL)), reports
    for second in range(30):
        for name, (engine, reports) in streams.items():
            for report in reports[10 * second : 10 * second + 10]:
                engine.submit(report, report.time)
            engine.advance(second + 1.0)
            monitor.merge(name, engine.evidence)
            monitor.merge(name, engine.evidence)
        alerts += [each for step in monitor.judge(second + 1.0) for each in step if isinstance(each, Alert)]
    assert [(alert.sensor, alert.targets, math.floor(alert.offset + 0.5)) for alert in alerts] == [("a5", 3, -2)]


def test_workers_places_merge_into_the_monitors_record():
    monitor, engines = Monitor(settings_for(HALL)), {(4, 5, 1): Engine(settings_for(HALL))}
    engines[15, 3, 1] = Engine(settings_for(HALL))
    for second, (number, (place, engine)) in itertools.product(range(6), enumerate(engines.items())):
        for report in later(reports_for(HALL, {"tag": stand(place)}, Radio(), 1, second), second):
            engine.submit(report, report.time)
        engine.advance(second + 1.0)
        (message,) = write_evidence("rangefix", f"w{number}", engine.evidence)
        monitor.merge(message.topic, read_evidence(message.payload))
        list(monitor.judge(second + 1.0 + number / 2))
    both = {tuple(patch.polygon) for engine in engines.values() for patch in engine.coverage_of("a2")}
    assert len(both) >= 2
    assert {tuple(patch.polygon) for patch in monitor.coverage_of("a2")} == both
