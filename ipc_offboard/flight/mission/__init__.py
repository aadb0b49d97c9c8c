"""The legs of a flight, and their order."""
