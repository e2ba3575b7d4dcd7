"""The whole way from logs to a design: reading, leaving out what is odd, and tuning or detection."""
