"""Errors that reach the user as a sentence and an exit status, never as a traceback."""


class UserError(Exception):
    """Bad usage, config, file or machine set-up. The message names the cause and the fix."""

    exit_status = 2


class RefusedError(UserError):
    """The flight was refused before arming."""

    exit_status = 3
