"""ESPresense-companion's config.yaml, and the config that it stands for."""

from rangefix.config.companion.translate import translate

__all__ = ["translate"]
