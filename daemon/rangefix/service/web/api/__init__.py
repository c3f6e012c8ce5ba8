"""The read-only JSON API. Each endpoint is described once, and its answers, CSV and OpenAPI follow from that."""
