"""The MQTT client: connections, reconnection, and the queues in each direction."""
