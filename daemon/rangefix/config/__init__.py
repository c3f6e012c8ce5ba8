"""The config file. Each table is a struct that describes its own keys; nothing here imports Numba."""

from rangefix.config.loader import Config, load

__all__ = ["Config", "load"]
