"""The running daemon's side of `rangefix.history`: what is recorded, and waiting for the disk."""
