"""From a report to samples in a target's window: clocks, units and rings."""
