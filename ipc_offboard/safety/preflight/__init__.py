"""The rules that must hold before arming. No I/O."""
