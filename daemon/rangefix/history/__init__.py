"""The history store: one SQLite file. Like the engine, it reads no clock. docs/history.md gives the design."""
