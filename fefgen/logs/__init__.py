"""Files and arrays to aligned, named, evenly sampled segments."""
