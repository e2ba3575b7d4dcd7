"""Rounds a design to the constants of each stage, with the same result on every machine."""
