"""The command line: a thin module a command. Heavy imports wait until a command runs."""
