"""What a user would write without rangefix."""
