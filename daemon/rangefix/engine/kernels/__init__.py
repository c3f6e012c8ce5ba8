"""The compiled part of the engine: all that is done for each range and each fix."""
