"""Keeps alerts, zone events and Home Assistant's discovery consistent across restarts."""
