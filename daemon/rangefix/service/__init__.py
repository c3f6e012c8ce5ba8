"""All that waits: MQTT, HTTP, systemd and stored state."""
