"""The errors that users see. Each message is a sentence with the cause and the way out."""


class FefgenError(Exception):
    """Base of every error that fefgen raises on purpose."""


class InputError(FefgenError, ValueError):
    """Bad usage, bad input or a missing tool. Commands exit with status 2."""


class CheckError(FefgenError):
    """A check failed, such as the search for a stable filter. Commands exit with status 1."""
