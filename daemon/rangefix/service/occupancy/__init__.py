"""From each target's room to where people are, and to who is in each room."""
