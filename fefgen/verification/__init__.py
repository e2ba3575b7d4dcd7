"""Comparing emitted C on a target with the reference, bit for bit."""
