"""Each target's window: its links, their newest samples, and what those say when a fix is due."""
