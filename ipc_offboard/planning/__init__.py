"""References and the routes to them. No I/O."""
