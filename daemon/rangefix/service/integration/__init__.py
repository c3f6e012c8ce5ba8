"""The daemon's side of the Home Assistant integration."""
