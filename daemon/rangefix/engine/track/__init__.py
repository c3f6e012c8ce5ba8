"""The motion filter, and the checks that start, restart and move its track."""
