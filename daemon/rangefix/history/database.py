"""The SQLite file: its tables, its format version, and how it is opened.

New samples go into `recent`, all names in one row, so that a write touches few pages. Now and then those rows are
*sealed*: thinned, and stored as one `segment` with a `chunk` for each name.
Times in a row's data count from its `start`.
"""

import sqlite3
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from rangefix.history.samples import Damaged

FORMAT = 1
APPLICATION_ID = 0x52464958  # "RFIX", which tells the file from another program's.
PAGE_BYTES = 1024  # Each write costs a whole page or two, however little it adds. SQLite's usual is 4,096.
LOG_BYTES = 1_000_000  # The write-ahead log is copied into the file, and both are synced, when it reaches this.
BUSY_SECONDS = 10.0  # For which a write waits for another program's.
SPARES = 3  # Damaged files that are kept.
SUFFIXES = ("-wal", "-shm", "")  # Of a store's files. The log moves first, so that no new store can meet an old one.

TABLES = f"""
BEGIN IMMEDIATE;
CREATE TABLE alerts (
    time REAL, sensor TEXT, kind TEXT, state TEXT, since REAL, payload BLOB, evidence BLOB,
    UNIQUE (time, sensor, kind, state)
);
CREATE INDEX faults ON alerts (sensor, kind, since);
CREATE TABLE recent (series TEXT, start REAL, end REAL, samples INTEGER, data BLOB);
CREATE TABLE segments (id INTEGER PRIMARY KEY, series TEXT, start REAL, end REAL, bytes INTEGER);
CREATE INDEX ages ON segments (series, end);
CREATE TABLE chunks (segment INTEGER REFERENCES segments ON DELETE CASCADE, name TEXT, start REAL, end REAL, data BLOB);
CREATE INDEX names ON chunks (segment, name, start, end);
CREATE TABLE heat (segment INTEGER PRIMARY KEY REFERENCES segments ON DELETE CASCADE, data BLOB);
PRAGMA application_id = {APPLICATION_ID};
PRAGMA user_version = {FORMAT};
COMMIT;
"""


class Unusable(Exception):
    """The file is sound, but not this release's to change."""


FAILURES = (sqlite3.Error, OSError, Damaged, Unusable, TypeError, ValueError, OverflowError)
"""All that using the store can raise. SQLite has no checksums, so damage can also show as a value of the wrong kind."""


def open_to_write(path: Path) -> sqlite3.Connection:
    """It is made if need be, for its owner alone to read. One thread at a time may use it."""
    path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
    if not path.exists():
        path.touch(0o600)
    with _connecting(path) as database:
        is_new = _is_new(database)
        if is_new:
            database.execute(f"PRAGMA page_size = {PAGE_BYTES}")
            database.execute("PRAGMA auto_vacuum = FULL")  # The file shrinks as data goes.
        database.executescript(f"""
            PRAGMA journal_mode = WAL;
            PRAGMA synchronous = NORMAL;
            PRAGMA wal_autocheckpoint = {LOG_BYTES // PAGE_BYTES};
            PRAGMA journal_size_limit = {LOG_BYTES};
            PRAGMA secure_delete = ON;
            PRAGMA foreign_keys = ON;
            {TABLES if is_new else ""}
        """)
    return database


def open_to_read(path: Path) -> sqlite3.Connection:
    """A store that has not been made yet reads as empty."""
    if path.exists():
        with _connecting(path) as database:
            database.executescript("PRAGMA query_only = ON; BEGIN")
            if not _is_new(database):
                return database
        database.close()
    database = sqlite3.connect(":memory:")
    database.executescript(TABLES)
    return database


def is_damage(error: BaseException) -> bool:
    return isinstance(error, Damaged) or _code_of(error) in (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB)


def is_disk_full(error: BaseException) -> bool:
    return _code_of(error) == sqlite3.SQLITE_FULL


def cause_of(error: BaseException) -> str:
    return getattr(error, "strerror", None) or str(error)


def damaged_paths(path: Path) -> list[Path]:
    return [path.with_suffix(f".damaged-{number}{path.suffix}") for number in range(1, SPARES + 1)]


def set_aside(path: Path) -> Path:
    """Give a damaged store another name, and return that."""
    spare = next((each for each in damaged_paths(path) if not each.exists()), None)
    if spare is None:
        raise Unusable(f"it is damaged, and so are {SPARES} before it: check the disk, and delete them")
    for suffix in SUFFIXES:
        if (file := Path(f"{path}{suffix}")).exists():
            file.rename(f"{spare}{suffix}")
    return spare


def _code_of(error: BaseException) -> int:
    """SQLite's primary result code, or 0."""
    return getattr(error, "sqlite_errorcode", 0) & 0xFF


@contextmanager
def _connecting(path: Path) -> Iterator[sqlite3.Connection]:
    """It stays open unless there is an error."""
    address = f"{path.absolute().as_uri()}?mode=rw"
    database = sqlite3.connect(address, BUSY_SECONDS, isolation_level="IMMEDIATE", check_same_thread=False, uri=True)
    try:
        yield database
    except BaseException:
        database.close()
        raise


def _is_new(database: sqlite3.Connection) -> bool:
    owner, version = (database.execute(f"PRAGMA {name}").fetchone()[0] for name in ("application_id", "user_version"))
    if owner == APPLICATION_ID and version > FORMAT:
        raise Unusable(f"it has format {version}, from a newer rangefix; this one reads formats up to {FORMAT}")
    if owner != APPLICATION_ID and database.execute("SELECT 1 FROM sqlite_master").fetchone():
        raise Unusable("it is another program's database")
    return bool(owner != APPLICATION_ID)
