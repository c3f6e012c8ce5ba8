"""Prometheus metrics, read at each scrape so that counting costs the hot path nothing.

Every label comes from the config or a small fixed set. None holds a target's id.
"""

from collections.abc import Iterator
from importlib import metadata
from itertools import accumulate
from typing import get_args

from prometheus_client import CollectorRegistry, ProcessCollector
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, HistogramMetricFamily, Metric
from prometheus_client.registry import Collector
from prometheus_client.utils import floatToGoString

from rangefix.engine.events import SensorState
from rangefix.service.continuity.marks import Marks
from rangefix.service.history.recorder import Recorder
from rangefix.service.web.site_state import SiteState
from rangefix.service.web.stats import LATENCY_BOUNDS, DaemonStats, Latency, StatsSource

COUNTERS = {
    "received": ("messages_received", "Messages taken from the broker."),
    "dropped": ("messages_dropped", "Outgoing messages given up because the broker was away or slow."),
    "fixes": ("fixes", "Fixes made."),
    "connections": ("broker_connections", "Successful connections to the broker."),
}
GAUGES = {
    "connected": ("broker_connected", "1 while the broker is connected."),
    "targets": ("targets", "Targets held, the lost ones included."),
    "queue_depth": ("queue_depth", "Reports waiting to be solved."),
    "outbox_depth": ("outbox_depth", "Messages waiting to go to the broker."),
}
SENSOR_GAUGES = {
    "rate": ("sensor_ranges_per_second", "Ranges a second, over all targets."),
    "offset": ("sensor_offset_meters", "The learned offset that is taken off the sensor's ranges."),
    "noise": ("sensor_noise_meters", "The learned standard deviation of the sensor's ranges."),
    "residual": ("sensor_residual_meters", "How much too long the sensor reads of late, after calibration."),
    "outlier_share": ("sensor_outlier_ratio", "The share of the sensor's recent ranges that disagree."),
    "targets": ("sensor_targets", "Targets that the sensor hears."),
}
"""Each table maps a field of DaemonStats or SensorHealth to a metric's name and help."""

FAILURES = ("reload", "save_state", "history")
"""These start at zero, since Prometheus sees no increase in a series that first appears at 1."""


def build_registry(site_state: SiteState, source: StatsSource) -> CollectorRegistry:
    """The daemon's metrics, and the usual ones of a process."""
    registry = CollectorRegistry()
    ProcessCollector(registry=registry)
    registry.register(_DaemonCollector(site_state, source))
    return registry


class _DaemonCollector(Collector):
    def __init__(self, site_state: SiteState, source: StatsSource) -> None:
        self._site_state = site_state
        self._source = source
        self._build = GaugeMetricFamily("rangefix_build_info", "The version that runs.", labels=["version"])
        self._build.add_metric([metadata.version("rangefix")], 1)

    def collect(self) -> Iterator[Metric]:
        stats = self._source.stats()
        yield self._build
        yield from _daemon(stats)
        yield _latency(stats.latency)
        yield from _sensors(self._site_state)
        yield from _alerts(self._site_state)
        yield _silences(self._site_state, self._source.marks)
        if history := self._source.history:
            yield from _history(history)


def _daemon(stats: DaemonStats) -> Iterator[Metric]:
    yield GaugeMetricFamily("rangefix_ready", "1 while /readyz answers 200.", not stats.unready)
    for field, (name, summary) in COUNTERS.items():
        yield CounterMetricFamily(f"rangefix_{name}", summary, getattr(stats, field))
    for field, (name, summary) in GAUGES.items():
        yield GaugeMetricFamily(f"rangefix_{name}", summary, getattr(stats, field))
    reports = CounterMetricFamily(
        "rangefix_reports", "Messages used, refused or shed, and why.", labels=["outcome", "reason"]
    )
    for labels, count in {("used", ""): 0, **stats.reports}.items():
        reports.add_metric(labels, count)
    yield reports
    failures = CounterMetricFamily("rangefix_failures", "Trouble that the daemon ran on through.", labels=["operation"])
    for operation, count in {**dict.fromkeys(FAILURES, 0), **stats.failures}.items():
        failures.add_metric([operation], count)
    yield failures


def _latency(latency: Latency) -> Metric:
    bounds = [*map(floatToGoString, LATENCY_BOUNDS), "+Inf"]
    return HistogramMetricFamily(
        "rangefix_latency_seconds",
        "From a report's arrival to its being solved and published.",
        buckets=list(zip(bounds, accumulate(latency.counts), strict=True)),
        sum_value=latency.total,
    )


def _sensors(site_state: SiteState) -> Iterator[Metric]:
    states = GaugeMetricFamily(
        "rangefix_sensor_state", "1 for the state that the sensor is in, else 0.", labels=["sensor", "state"]
    )
    for health in site_state.health.values():
        for state in get_args(SensorState):
            states.add_metric([health.sensor, state], health.state == state)
    yield states
    for field, (name, summary) in SENSOR_GAUGES.items():
        gauge = GaugeMetricFamily(f"rangefix_{name}", summary, labels=["sensor"])
        for health in site_state.health.values():
            gauge.add_metric([health.sensor], getattr(health, field))
        yield gauge
    if site_state.health:
        newest = max(site_state.health.values(), key=lambda health: health.time)
        yield GaugeMetricFamily("rangefix_range_scale", "The learned range scale; 1 is true length.", newest.scale)


def _alerts(site_state: SiteState) -> Iterator[Metric]:
    labels = ["sensor", "kind", "cause"]
    firing = GaugeMetricFamily("rangefix_sensor_alert", "1 for each alert that is firing.", labels=labels)
    seen = GaugeMetricFamily("rangefix_sensor_alert_acknowledged", "1 for each that someone has seen.", labels=labels)
    for alert in site_state.firing.values():
        for gauge in (firing, seen) if alert.acknowledged else (firing,):
            gauge.add_metric([alert.sensor, alert.kind, alert.cause], 1)
    yield from (firing, seen)


def _silences(site_state: SiteState, marks: Marks | None) -> Metric:
    silenced = GaugeMetricFamily("rangefix_sensor_silenced", "1 for each sensor that is silenced.", labels=["sensor"])
    for sensor in marks.silences if marks else ():
        if sensor in site_state.site.sensors:
            silenced.add_metric([sensor], 1)
    return silenced


def _history(history: Recorder) -> Iterator[Metric]:
    yield GaugeMetricFamily("rangefix_history_bytes", "The size of the history store.", history.size)
    yield GaugeMetricFamily("rangefix_history_full", "1 once history.max_bytes has cost data.", history.was_full)
    yield CounterMetricFamily("rangefix_history_dropped", "Samples and alerts that were never stored.", history.dropped)
