"""From logs to a Design: the entry, and what the filter's and the detector's tuning share."""
