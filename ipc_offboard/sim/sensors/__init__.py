"""What measures the room, with its errors."""
