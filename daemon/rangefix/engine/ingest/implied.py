"""Sensors whose radio is known only from the format of their reports, on a site that has others too."""

from msgspec.structs import replace

from rangefix.engine.memory import Memory
from rangefix.engine.radio.kinds import is_strength
from rangefix.engine.records import NONE, Link
from rangefix.engine.reports import Report
from rangefix.engine.settings import Settings, Site
from rangefix.engine.store.tables import Tables


class ImpliedRadios:
    """A sensor's own entry in the config overrules its reports, and they overrule the site's radio."""

    def __init__(self, memory: Memory) -> None:
        self._radios = {name: sensor.implied for name, sensor in memory.sensors.items() if sensor.implied}
        self.changed = False
        """Since the last call of `applied`."""

    def note(self, report: Report, site: Site) -> None:
        is_alike = is_strength(report.radio) and is_strength(site.radio)  # A strength does not say of which radio.
        if site.has_plan and report.radio and report.radio != site.radio and not is_alike:
            for name in report.sensors:
                if name not in self._radios and name in site.sensors and name not in site.radios:
                    self._radios[name], self.changed = report.radio, True

    def without_timed(self, report: Report, site: Site, tables: Tables, queued: list[int]) -> Report:
        """A report of signal strengths, less those of sensors that are said to time ranges, or have given some."""

        def is_timed(name: str) -> bool:
            if given := site.radios.get(name) or self._radios.get(name):
                return not is_strength(given)
            if is_strength(site.radio):
                return False
            links, row = tables.state.links[: tables.site.links_made], tables.index.get(name, NONE)
            return row in queued or bool(links[Link.count][links[Link.sensor] == row].any())

        kept = [index for index, name in enumerate(report.sensors) if not is_timed(name)]
        if len(kept) == len(report.sensors):
            return report
        return replace(report, sensors=[report.sensors[i] for i in kept], ranges=[report.ranges[i] for i in kept])

    def applied(self, settings: Settings) -> Settings:
        site, self.changed = settings.site, False
        free = site.sensors.keys() - site.radios.keys() - site.rooms.keys()
        self._radios = {name: radio for name, radio in self._radios.items() if name in free}
        return replace(settings, site=replace(site, radios=self._radios | site.radios))

    def marked(self, memory: Memory) -> Memory:
        sensors = {name: replace(sensor, implied=self._radios.get(name)) for name, sensor in memory.sensors.items()}
        return replace(memory, sensors=sensors)
