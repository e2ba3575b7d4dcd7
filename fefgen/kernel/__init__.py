"""A design rounded to one number type, in a fixed order of operations, and the code that executes it."""
