"""Listening to a flight from another process, which can never make the flight wait."""
