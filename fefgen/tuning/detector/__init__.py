"""Designs the detector of ``--detect`` from fault-free logs, by trial."""
