"""Real PX4 firmware on the lab's plant."""
