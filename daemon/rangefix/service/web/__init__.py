"""The dashboard, metrics and health checks."""

from rangefix.service.web.server import Web

__all__ = ["Web"]
