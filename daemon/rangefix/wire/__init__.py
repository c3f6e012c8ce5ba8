"""Bytes to reports, and events to bytes."""
