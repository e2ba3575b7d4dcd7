"""The third stage: from estimates or residuals to alarms."""
