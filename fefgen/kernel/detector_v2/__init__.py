"""The detector of ``--detect`` in Python: the one logic that trials, replay and the C all follow."""
