"""Names that several modules share."""

DOMAIN = "rangefix"

CONF_PREFIX = "prefix"
CONF_DEVICES = "devices"
CONF_PERSON = "person"
CONF_SCANNERS = "scanners"

MAX_NAME = 128
"""Characters in the name of a device, a person, an area or a floor. The daemon takes no longer zone."""
