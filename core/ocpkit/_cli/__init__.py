"""The command line. It parses flags and prints; all logic lives in the library."""
