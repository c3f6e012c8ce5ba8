"""Arrays in, estimate out. Imports nothing else of rangefix."""
