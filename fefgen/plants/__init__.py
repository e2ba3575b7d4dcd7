"""Simulated plants: linear plants under feedback, the benchmarks among them, and a multirotor."""
