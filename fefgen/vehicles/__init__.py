"""What an autopilot's log says of its motors, sensors and flights."""
