"""Text and CSV files as people save them. Both `config` and `wire` read through this, and it imports neither."""
