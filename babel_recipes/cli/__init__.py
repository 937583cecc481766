"""The command line, and all that is printed on a terminal."""
