"""The Design value and its file."""
