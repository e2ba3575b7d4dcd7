"""Fault estimation filters from fault-free logs, emitted as verified C."""
