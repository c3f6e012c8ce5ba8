"""The way to the broker and back."""
