"""The tables of radios, sensors and targets, and their records."""
