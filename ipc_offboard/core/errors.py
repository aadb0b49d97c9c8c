"""Errors. A `UserError` reaches the user as a sentence and an exit status, not as a traceback."""


class UserError(Exception):
    """Bad usage, config, file or machine set-up. The message names the cause and the fix."""

    exit_status = 2


class StoppedError(UserError):
    """The work began and did not complete."""

    exit_status = 1


class RefusedError(UserError):
    """The flight was refused before arming."""

    exit_status = 3


class UnknownNameError(UserError, KeyError):
    """For a mapping that a user's code reads."""

    def __str__(self) -> str:
        return str(self.args[0])  # KeyError would put it in quotes


class Blocked(Exception):  # noqa: N818
    """A script's move cannot arrive, and the vehicle hovers. `obstacle` names what is in the way.

    It is "room" for a goal beyond the walls, and None if nothing is seen in the way.
    """

    def __init__(self, message: str, obstacle: str | None = None) -> None:
        super().__init__(message)
        self.obstacle = obstacle


class Interrupted(Exception):  # noqa: N818
    """The operator, the supervisor or a later command has taken the vehicle from a script."""


def describe_failure(who: str, error: BaseException) -> str:
    return f"{who} raised {type(error).__name__}: {error}"
