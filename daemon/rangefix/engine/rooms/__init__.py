"""Which room a target is in, from signal strength. It is one model, with a plan or without.

A room is a set of *fingerprints*, each of which says what every sensor reads of a device at one spot. They come from
the plan or from the sensors' rooms (`modelled`), and from lessons (`taught`). Each snapshot of a target gives every
room a probability (`likelihood`), and `choice` adds those up over time.
"""
