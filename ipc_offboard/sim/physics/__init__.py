"""The vehicle, the air and the room."""
