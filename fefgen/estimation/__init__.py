"""Replaying logs through a design: estimates, alarms and their file."""
