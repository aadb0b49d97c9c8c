"""The mocap gate, the command guard, preflight rules and the supervisor. No I/O."""
