"""The compiled loop that takes each message through the other folders, and what Python reads of it."""
