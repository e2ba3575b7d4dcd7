"""Simulated plants: the benchmarks, and linear plants under feedback."""
