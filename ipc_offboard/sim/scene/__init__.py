"""How the bodies other than the vehicle move."""
