"""The config file under edit: its text as it was opened, the text that a draft makes of it, and saving that."""

import hashlib
import stat
from pathlib import Path
from typing import Literal, NamedTuple

from msgspec import Struct
from msgspec.structs import replace
from tomlkit.exceptions import TOMLKitError

from rangefix.config import Config
from rangefix.config.loader import MAX_CONFIG_LENGTH, Document, NoScanners, parse, read, resolve, uses_integration
from rangefix.config.overrides import Overrides
from rangefix.errors import InputError
from rangefix.files.atomic import free_path, numbered, replace_file
from rangefix.files.text import canonical
from rangefix.files.toml_edit import TomlEditor
from rangefix.service.setup.draft import Draft, draft_of
from rangefix.service.setup.login import Login, login_of, write_login
from rangefix.service.setup.pictures import Pictures
from rangefix.service.setup.rewrite import rewrite

STARTER = """\
# Edit this by hand or with `rangefix setup`, which keeps your comments. Lengths are metres.

[mqtt]

[site]
target_height = 1.0  # how high devices are carried
"""
PASSWORD_FILE = "mqtt-password"
MOST_BYTES = 4 * MAX_CONFIG_LENGTH + 4
"""That a config of the greatest length can take, in any encoding."""
UNEDITABLE = "this change cannot be made in the file as it is written: undo it, and make it by hand"

OnChange = Literal["refuse", "copy", "overwrite"]
"""What a save does if something else has written the file."""


class Changed(InputError):
    """Something else has written the file since it was opened or saved."""


class Outcome(NamedTuple):
    """What a draft comes to. With a `problem` there is no config."""

    text: str
    document: Document
    config: Config | None
    problem: str


class Basis(Struct, frozen=True):
    """What a draft is laid over, so that another run can go on with it."""

    text: bytes
    digest: str | None
    """Of the file as it was last read or written. None if there was none."""
    login: Login
    """What the text and the overrides came to. Another run's overrides may name another broker."""


class SiteFile:
    """Every draft is laid over the text as it was opened, so that undoing a change restores its very lines."""

    def __init__(self, path: Path, overrides: Overrides | None = None, basis: Basis | None = None) -> None:
        self.path, self.overrides = path.absolute(), overrides or Overrides()
        if not self.path.parent.is_dir():
            raise InputError(f"{path}: there is no folder {path.parent}")
        if basis:
            self._digest, self._text_read = basis.digest, basis.text.decode(errors="surrogateescape")
        else:
            self._digest = _digest(self._bytes())
            self._text_read = read(path) if self.exists else STARTER
        self._line_end = "\r\n" if "\r\n" in self._text_read else "\n"
        self._opened = self._text_read.replace("\r\n", "\n").replace("\r", "\n")
        self._backup: Path | None = None
        self._needs_backup = self.exists
        self.pictures = Pictures(self.path.parent)
        self.follow_overrides()
        self.draft = draft_of(self.document, self.pictures)

    @property
    def exists(self) -> bool:
        return self._digest is not None

    @property
    def has_changed(self) -> bool:
        return _digest(self._bytes()) != self._digest

    @property
    def names_broker(self) -> bool:
        return self.exists or bool(self.overrides.url or self.overrides.default_url)

    @property
    def basis(self) -> Basis:
        return Basis(self._text_read.encode(errors="surrogateescape"), self._digest, self.login)

    def follow_overrides(self) -> None:
        self.document = parse(self._text_read, self.path, self.overrides)[0]
        self.login = login_of(self.document.mqtt)
        if not self.names_broker:  # So that a new file is given even the default address.
            self.login = replace(self.login, password="")

    def outcome(self, draft: Draft, login: Login, taught_map: str | None) -> Outcome:
        """An unfinished or wrong draft is no error, since the user is still at work on it."""
        text, document = self._opened, self.document
        try:
            text = self._text(draft, login, taught_map)
            document, warnings = parse(text, self.path, self.overrides)
            if not (draft.sensors or draft.homes or uses_integration(document)):
                raise NoScanners
            config = resolve(document, warnings, self.path)
            if not config.described:
                _check_round_trip(config, draft)
            elif draft.sensors or draft.homes:
                alone = replace(document, homeassistant=replace(document.homeassistant, integration=False))
                _check_round_trip(resolve(alone, (), self.path), draft)
            return Outcome(text, document, config, "")
        except NoScanners:
            return Outcome(text, document, None, "No sensor has a room or a place yet")
        except InputError as error:
            return Outcome(text, document, None, str(error).removeprefix(f"{self.path}: "))

    def save(self, outcome: Outcome, draft: Draft, login: Login, on_change: OnChange = "refuse") -> Path | None:
        """The config goes last, so it never names a file that is not there. Returns the backup, if there is one."""
        if outcome.config is None:
            raise InputError(outcome.problem)
        content = outcome.text.replace("\n", self._line_end).encode(errors="surrogateescape")
        try:
            mode = stat.S_IMODE(self.path.stat().st_mode) if self.path.exists() else None
            if on_change == "copy":
                self.path = free_path(self.path)
                self._digest, self._backup, self._needs_backup = None, None, False
            if self.has_changed:
                if on_change == "refuse":
                    raise Changed(f"{self.path.name} has changed since it was opened here, so it is left as it is")
                self._needs_backup = True
            for picture in self.pictures.uploads(draft.pictures):
                replace_file(self.path.with_name(picture.file), picture.content)
            if login.password:
                replace_file(self._password_path(login.password), f"{login.password}\n".encode(), 0o600)
            if self._needs_backup and (former := self._bytes()) is not None and content != former:
                backup = free_path(Path(f"{self.path}.bak"))
                replace_file(backup, former, mode)
                self._backup, self._needs_backup = backup, False
            replace_file(self.path, content, mode)
        except OSError as error:
            raise InputError(f"cannot write in {self.path.parent}: {error.strerror}") from None
        self._digest = _digest(content)
        return self._backup

    def _text(self, draft: Draft, login: Login, taught_map: str | None) -> str:
        try:
            editor = TomlEditor(self._opened)
            password_file = self._password_path(login.password).name if login.password else ""
            write_login(editor, login, self.login, password_file)
            rewrite(editor, self.draft, draft, self.pictures)
            if taught_map:
                editor.set(("calibration", "map"), taught_map)
            return editor.text
        except TOMLKitError:
            raise InputError(UNEDITABLE) from None

    def _password_path(self, password: str) -> Path:
        """Another password's file is never overwritten."""
        content = f"{password}\n".encode()

        def is_free(path: Path) -> bool:
            try:
                return not path.exists() or (path.stat().st_size == len(content) and path.read_bytes() == content)
            except OSError:
                return False

        return next(filter(is_free, numbered(self.path.with_name(PASSWORD_FILE))))

    def _bytes(self) -> bytes | None:
        try:
            with self.path.open("rb") as file:
                return file.read(MOST_BYTES)
        except FileNotFoundError:
            return None
        except OSError as error:
            raise InputError(f"{self.path}: cannot read it: {error.strerror}") from None


def _digest(content: bytes | None) -> str | None:
    return None if content is None else hashlib.sha256(content).hexdigest()


def _check_round_trip(config: Config, draft: Draft) -> None:
    """TOML has many ways to write one table. If an edit went astray in one of them, nothing is saved."""
    site = config.engine.site
    found: list[object] = [set(config.targets.include), set(config.targets.exclude), config.targets.names]
    wanted: list[object] = [set(draft.targets.include), set(draft.targets.exclude), draft.targets.names]
    if site.has_plan:
        found.append({name: place[:2] for name, place in site.sensors.items()})
        wanted.append({canonical(sensor.name): (sensor.x, sensor.y) for sensor in draft.sensors})
        found.append({(floor.name, floor.heights) for floor in site.floors})
        wanted.append({(floor.name, floor.heights) for floor in draft.floors})
    else:
        homes = {canonical(home.name): home.zone for home in draft.homes}
        found.append({name: site.zones[zone].name for name, zone in site.rooms.items() if name in homes})
        wanted.append(homes)
    found.append({(zone.name, zone.floor, zone.polygon) for zone in site.zones})
    wanted.append({(room.name, room.floor, room.polygon * site.has_plan) for room in draft.rooms})
    if found != wanted:
        raise InputError(UNEDITABLE)
