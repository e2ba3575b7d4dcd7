"""Builds emitted C, runs it on the host or an emulated processor, and compares it with the reference."""
