"""A Python file of the user's, read but not yet run."""

from pathlib import Path
from types import CodeType

from ipc_offboard.core.errors import UserError


def compile_file(path: Path, what: str) -> CodeType:
    """`what` names it in a message, such as "the script"."""
    try:
        return compile(path.read_bytes(), path.resolve(), "exec", dont_inherit=True)
    except OSError as error:
        raise UserError(f"cannot read {what} {path}: {error.strerror}") from None
    except SyntaxError as error:
        raise UserError(f"{path}:{error.lineno or 1}: {error.msg}") from None
    except ValueError:
        raise UserError(f"{path} is not Python text: save it as UTF-8") from None
