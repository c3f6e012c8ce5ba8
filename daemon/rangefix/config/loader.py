"""Reads a config file."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from os import PathLike
from pathlib import Path
from typing import Annotated

from msgspec import Meta, Struct, field

from rangefix.config.cluster import ClusterSettings
from rangefix.config.history import HistorySettings
from rangefix.config.homeassistant import HomeAssistantSettings
from rangefix.config.http import HttpSettings
from rangefix.config.integration.description import Description, Files, Scanner
from rangefix.config.integration.overlay import Layout, with_devices, with_people, with_scanners
from rangefix.config.layout import MAX_FLOORS, MAX_ZONES, FloorSettings, SensorEntry, SiteSettings, ZoneSettings
from rangefix.config.mqtt import MqttSettings
from rangefix.config.overrides import Overrides
from rangefix.config.people import People, check_people
from rangefix.config.site import listed, resolve_site
from rangefix.config.sources import Source, TargetRules, implied_radio
from rangefix.config.state import StateSettings
from rangefix.config.syntax import parse_tables
from rangefix.config.taught import Lesson, read_map, room_lessons
from rangefix.config.validation import Invalid, convert, nearest, subkey
from rangefix.engine.radio.kinds import RSSI_RADIO, is_strength
from rangefix.engine.settings import (
    AlertSettings,
    CalibrationSettings,
    Section,
    Settings,
    Site,
    SolverSettings,
    TrackingSettings,
    WindowSettings,
)
from rangefix.errors import InputError
from rangefix.files.text import Warn, canonical, open_text, shown

MAX_CONFIG_LENGTH = 4 << 20
MAX_SOURCES = 100


class Document(Section, frozen=True):
    """A rangefix config file. Only each sensor's position or room is required."""

    mqtt: MqttSettings = field(default_factory=MqttSettings)
    site: SiteSettings = field(default_factory=SiteSettings)
    sensors: Annotated[
        dict[str, SensorEntry], Meta(description="Each sensor's `[x, y]` or `[x, y, z]`, or a table.")
    ] = field(default_factory=dict)
    window: WindowSettings = field(default_factory=WindowSettings)
    solver: SolverSettings = field(default_factory=SolverSettings)
    calibration: CalibrationSettings = field(default_factory=CalibrationSettings)
    alerts: AlertSettings = field(default_factory=AlertSettings)
    tracking: TrackingSettings = field(default_factory=TrackingSettings)
    targets: TargetRules = field(default_factory=TargetRules)
    people: Annotated[
        People, Meta(description='The devices of each person who has several: `kim = ["phone", "watch"]`.')
    ] = field(default_factory=dict)
    http: HttpSettings = field(default_factory=HttpSettings)
    state: StateSettings = field(default_factory=StateSettings)
    history: HistorySettings = field(default_factory=HistorySettings)
    sources: Annotated[tuple[Source, ...], Meta(max_length=MAX_SOURCES)] = ()
    floors: Annotated[tuple[FloorSettings, ...], Meta(max_length=MAX_FLOORS)] = ()
    zones: Annotated[tuple[ZoneSettings, ...], Meta(max_length=MAX_ZONES)] = ()
    homeassistant: HomeAssistantSettings = field(default_factory=HomeAssistantSettings)
    cluster: ClusterSettings = field(default_factory=ClusterSettings)

    def __post_init__(self) -> None:
        self.cluster.check_session(self.mqtt.persistent_session)
        if self.cluster.workers and self.sources:
            raise ValueError(
                "[[sources]] cannot be used with [cluster]: only the native topics are partitioned by target"
            )
        if self.cluster.workers and self.people:
            raise ValueError("[people] cannot be used with [cluster]: a person's devices may be on different workers")

    @property
    def has_sensors(self) -> bool:
        return bool(self.sensors or self.site.sensors_file)

    @property
    def hears_passers_by(self) -> bool:
        return any(is_strength(source.radio) for source in self.sources)


class NoScanners(InputError):
    """The config has no sensors of its own, and Home Assistant has yet to tell of one."""


class Config(Struct, frozen=True):
    """A config that is valid, with its site worked out and its paths absolute."""

    path: Path
    engine: Settings
    mqtt: MqttSettings
    http: HttpSettings
    state: StateSettings
    sources: tuple[Source, ...]
    targets: TargetRules
    homeassistant: HomeAssistantSettings
    cluster: ClusterSettings
    sensors_file: Path | None = None
    warnings: tuple[str, ...] = ()
    """What was assumed, for the user to see."""
    people: People = {}
    described: Description | None = None
    """What the Home Assistant integration last said. The other fields include it."""
    history: HistorySettings = field(default_factory=HistorySettings)

    @property
    def scanners(self) -> tuple[Scanner, ...]:
        return self.described.scanners if self.described else ()


def uses_integration(settings: Document | Config) -> bool:
    return settings.homeassistant.enabled and settings.homeassistant.integration and not settings.cluster.workers


def load(path: str | PathLike[str], overrides: Overrides | None = None) -> Config:
    """Read and check a config. An `InputError` names the file, the key and the cause."""
    path = Path(path)
    return resolve(*parse(read(path), path, overrides), path)


def read(path: Path) -> str:
    """A config's text."""
    with open_text(path) as file:
        text = file.read(MAX_CONFIG_LENGTH + 1)
    if len(text) > MAX_CONFIG_LENGTH:
        raise InputError(f"{path}: it is longer than {MAX_CONFIG_LENGTH:,} characters")
    return text


def parse(text: str, path: Path, overrides: Overrides | None = None) -> tuple[Document, list[str]]:
    """The tables as they are written, and warnings. The site may be unfinished, with no sensors yet."""
    warnings: list[str] = []
    with _blaming(path):
        tables = (overrides or Overrides()).apply(parse_tables(text, path, warnings.append))
        return convert(tables, Document, path.absolute().parent), warnings


def resolve(document: Document, warned: Sequence[str], path: Path) -> Config:
    """The config that a parsed file stands for."""
    warnings = list(warned)
    warn, files = warnings.append, Files.of(document.state, document.mqtt.prefix)
    described = files.read_description(warn) if uses_integration(document) else None
    lessons = files.read_lessons(warn) if uses_integration(document) else []
    targets = with_devices(document.targets, described) if described else document.targets
    with _blaming(path):
        site = _site(document, described, lessons, path, warn)
        engine = _engine_settings(document, site, targets, lessons, warn)
        people = with_people(document.people, described, engine.named, warn) if described else document.people
        people = check_people(people, engine.named)
    _warn_of_passers_by(document, warn)
    if people and not site.zones:
        warn("[people] has no effect, since the site has no zones")
    return Config(
        path=path.absolute(),
        engine=engine,
        mqtt=document.mqtt,
        http=document.http,
        state=document.state,
        sources=document.sources,
        targets=targets,
        homeassistant=document.homeassistant,
        cluster=document.cluster,
        sensors_file=document.site.sensors_file,
        warnings=tuple(warnings),
        people=people,
        described=described,
        history=document.history,
    )


@contextmanager
def _blaming(path: Path) -> Iterator[None]:
    try:
        yield
    except Invalid as error:
        raise InputError(f"{path}: {error}") from None
    except RecursionError:
        raise InputError(f"{path}: it is nested too deeply") from None


def _site(document: Document, described: Description | None, lessons: list[Lesson], path: Path, warn: Warn) -> Site:
    """A scanner cannot join a plan, since its place is unknown."""
    layout, radio = Layout(document.sensors, document.zones, document.floors), implied_radio(document.sources)
    if described and document.has_sensors:
        own = resolve_site(document.site, layout.sensors, layout.zones, lambda _: None, radio, layout.floors)
        scanners = {canonical(each.id) for each in described.scanners}
        if own.has_plan:
            if unplaced := sorted(scanners - own.sensors.keys()):
                warn(f"these scanners are left out until they have a place on the plan: {listed(unplaced)}")
            radio = radio or (RSSI_RADIO if not document.sources and own.sensors.keys() <= scanners else None)
            described = None
    if described:
        taught = {stretch.zone for lesson in lessons for stretch in lesson.stretches if stretch.zone}
        layout = with_scanners(layout, described, taught, warn)
    if uses_integration(document) and not (layout.sensors or document.has_sensors):
        raise NoScanners(f"{path}: it has no [sensors], and Home Assistant has told of no scanner with an area")
    return resolve_site(document.site, layout.sensors, layout.zones, warn, radio, layout.floors)


def _warn_of_passers_by(document: Document, warn: Warn) -> None:
    if document.homeassistant.enabled and document.hears_passers_by and not document.targets.include:
        warn(
            "no device is chosen, so every passing one gets entities in Home Assistant and counts as someone in a "
            "room: list yours in targets.include, or tick them on the setup page"
        )


def _engine_settings(
    document: Document, site: Site, targets: TargetRules, more_lessons: list[Lesson], warn: Warn
) -> Settings:
    for name in document.calibration.offsets:
        if name not in site.sensors:
            cause = f"there is no such sensor; the nearest is {shown(nearest(name, site.sensors)[1])}"
            raise Invalid(subkey("calibration.offsets", name), cause)
    calibration = document.calibration
    taught, lessons = read_map(calibration.map, site, warn) if calibration.map else (None, ())
    lessons += room_lessons(more_lessons, site)
    named = frozenset(map(canonical, targets.names.values()))
    return Settings(
        site, document.window, document.solver, calibration, document.alerts, document.tracking, taught, named, lessons
    )
