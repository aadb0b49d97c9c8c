"""A user's script and predictor: their side of the flight, and the processes that they run in."""
