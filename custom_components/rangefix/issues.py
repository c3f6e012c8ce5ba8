"""The repairs that the integration raises."""

import re
from collections.abc import Mapping, Sequence

from homeassistant.core import HomeAssistant, callback
from homeassistant.helpers import issue_registry as ir

from .const import DOMAIN
from .daemon import Daemon
from .devices import Chosen, kind_of, private_entry
from .home import Scanner

Issue = tuple[str, dict[str, str]]
"""The key of its text, and the values that go into that."""


def find_issues(
    hass: HomeAssistant, daemon: Daemon, scanners: Sequence[Scanner], devices: Sequence[Chosen], *, is_deaf: bool
) -> dict[str, Issue]:
    """By their ids."""
    issues: dict[str, Issue] = {}
    for scanner in scanners:
        if scanner.remembered["area"] is None:
            issues[f"no_area_{scanner.remembered['id']}"] = "no_area", {"name": scanner.name}
    for device in devices:
        if kind_of(device.id) == "private" and private_entry(hass, device.id) is None:
            issues[f"no_key_{device.id}"] = "no_key", {"name": device.name}
    if is_deaf:
        issues["no_scanner"] = "no_scanner", {}
    if daemon.problem:
        issues["refused"] = "refused", {"problem": daemon.problem}
    elif daemon.is_missing:
        issues["no_daemon"] = "no_daemon", {"prefix": daemon.prefix}
    return issues


class Issues:
    def __init__(self, hass: HomeAssistant) -> None:
        self._hass = hass
        self.raised: Mapping[str, Issue] = {}

    @callback
    def show(self, issues: Mapping[str, Issue]) -> None:
        """These, and no others."""
        for issue_id in self.raised.keys() - issues.keys():
            ir.async_delete_issue(self._hass, DOMAIN, issue_id)
        for issue_id, (key, values) in issues.items():
            if self.raised.get(issue_id) != (key, values):
                ir.async_create_issue(
                    self._hass,
                    DOMAIN,
                    issue_id,
                    is_fixable=False,
                    severity=ir.IssueSeverity.WARNING,
                    translation_key=key,
                    translation_placeholders={name: as_text(value) for name, value in values.items()},
                )
        self.raised = issues


def as_text(value: str) -> str:
    """Descriptions are Markdown, and a device chooses its own name."""
    return re.sub(r"[\\`*_\[\]<>&]", r"\\\g<0>", value)
