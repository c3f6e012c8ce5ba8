"""The dashboard, metrics and health checks."""

from rangefix.service.web.dashboard import Web

__all__ = ["Web"]
