"""What a finished filter may promise: its error, thresholds and verdict, with causes and notes."""
