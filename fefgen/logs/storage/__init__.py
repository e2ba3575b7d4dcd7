"""Where the numbers of a log are kept, in memory or on disk."""
