"""The history store: one SQLite file. Like the engine, it reads no clock. docs/development.md gives the design."""
