"""The monitor that runs inside an autopilot, in Python: the reference for ``templates/autopilot``."""
