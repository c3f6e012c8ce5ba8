"""From a window to a fix: the window solve, the motion filter and recovery."""
