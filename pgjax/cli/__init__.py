"""The command line: turns words into calls of the library."""
