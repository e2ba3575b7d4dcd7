"""Folds of the log, injected faults, and the scoring of filters on them."""
