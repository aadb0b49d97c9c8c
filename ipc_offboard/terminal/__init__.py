"""All that is shown on a terminal, or typed at one."""
