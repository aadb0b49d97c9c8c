"""Mistakes that show in the text of a script's `mission`, and so can be refused before arming."""

import ast
import builtins
import contextlib
import difflib
import dis
import inspect
import linecache
from collections.abc import Callable, Coroutine, Iterator
from pathlib import Path
from types import CodeType
from typing import Any

from ipc_offboard.core.errors import Blocked, UserError
from ipc_offboard.scripting import arguments
from ipc_offboard.scripting.drone import Drone
from ipc_offboard.scripting.fleet import Fleet

_MEMBERS = [name for name in vars(Drone) if not name.startswith("_")]


def review(coroutine: Coroutine[Any, Any, object], flown: Drone | Fleet) -> dict[str, str]:
    """Raises at the first mistake. Gives the bodies that the script names, each with its place.

    What stands in a `try` or a `with` may be meant to fail, and is only checked for its `await`.
    """
    code, frame = getattr(coroutine, "cr_code"), getattr(coroutine, "cr_frame")  # noqa: B009
    try:
        nodes = list(ast.walk(ast.parse("".join(linecache.getlines(code.co_filename)))))
    except (SyntaxError, ValueError):
        return {}
    function = next((node for node in nodes if _defines(node, code)), None)
    if function is None:
        return {}
    declared = {name for node in nodes if isinstance(node, ast.Global) for name in node.names}
    undefined = _globals_read(code) - {*frame.f_globals, *vars(builtins), *declared}
    own = {name for name, value in frame.f_locals.items() if value is flown}
    added = {n.attr for n in nodes if isinstance(n, ast.Attribute) and isinstance(n.ctx, ast.Store)}

    def is_own(node: ast.AST) -> bool:
        return isinstance(node, ast.Name) and node.id in own

    def drone_at(node: ast.AST) -> Drone | None:
        """Of a fleet, one whose name is worked out in flight is taken for the first."""
        if isinstance(flown, Drone):
            return flown if is_own(node) else None
        if not (isinstance(node, ast.Subscript) and is_own(node.value)):
            return None
        name: Any = node.slice.value if isinstance(node.slice, ast.Constant) else next(iter(flown))
        try:
            return flown[name]
        except UserError as error:
            raise UserError(f"{place(node)}: {error}") from None

    def member(node: ast.AST) -> str:
        if not isinstance(node, ast.Attribute) or node.attr in added:
            return ""
        if isinstance(flown, Fleet) and is_own(node.value) and node.attr not in dir(flown):
            raise UserError(
                f"{place(node)}: with `vehicles` a script gets a fleet, which has no "
                f'{node.attr!r}. Pick a vehicle, as in fleet["{next(iter(flown))}"].{node.attr}'
            )
        return node.attr if drone_at(node.value) else ""

    def place(node: Any) -> str:
        return f"{Path(code.co_filename).name}:{node.lineno}"

    for node in ast.walk(function):
        if isinstance(node, ast.Expr | ast.Await) and isinstance(node.value, ast.Call):
            name = member(node.value.func)
            waits = inspect.iscoroutinefunction(getattr(Drone, name, None))
            if name in _MEMBERS and waits != isinstance(node, ast.Await):
                fix = (
                    "does nothing without `await`" if waits else "returns at once: drop the `await`"
                )
                raise UserError(f"{place(node)}: drone.{name}(...) {fix}")
    bodies = {}
    for node in _unguarded(function):
        if isinstance(node, ast.Name) and node.id in undefined:
            raise UserError(f"{place(node)}: {node.id!r} is not defined")
        if (name := member(node)) and name not in dir(Drone) and name[0] != "_":
            likely = difflib.get_close_matches(name, _MEMBERS) or _MEMBERS
            raise UserError(f"{place(node)}: a drone has no {name!r}. It has {', '.join(likely)}")
        if isinstance(node, ast.Call) and (name := member(node.func)) in _MEMBERS:
            drone = drone_at(getattr(node.func, "value"))  # noqa: B009
            assert drone
            try:
                given = _check_call(name, node, drone)
            except (TypeError, UserError, Blocked) as error:
                raise UserError(f"{place(node)}: drone.{name}: {error}") from None
            if "name" in given:
                bodies[str(given["name"])] = place(node)
    return bodies


def _defines(node: ast.AST, code: CodeType) -> bool:
    if not (isinstance(node, ast.AsyncFunctionDef) and node.name == code.co_name):
        return False
    return min([node.lineno, *(each.lineno for each in node.decorator_list)]) == code.co_firstlineno


def _globals_read(code: CodeType) -> set[str]:
    names = {each.argval for each in dis.get_instructions(code) if each.opname == "LOAD_GLOBAL"}
    inner = (each for each in code.co_consts if isinstance(each, CodeType))
    return names.union(*map(_globals_read, inner))


def _unguarded(node: ast.AST) -> Iterator[ast.AST]:
    yield node
    may_catch = isinstance(node, ast.With) or bool(getattr(node, "handlers", None))
    for child in ast.iter_child_nodes(node):
        if not (may_catch and child in getattr(node, "body", ())):
            yield from _unguarded(child)


def _check_call(name: str, call: ast.Call, drone: Drone) -> dict[str, Any]:
    """Gives the arguments that are written out, by name."""
    method = getattr(Drone, name)
    if isinstance(method, property):
        raise TypeError("it is a value, so drop the brackets")
    keywords = {each.arg: each.value for each in call.keywords if each.arg}
    if len(keywords) < len(call.keywords) or any(isinstance(e, ast.Starred) for e in call.args):
        return {}
    given = {}
    for key, node in (
        inspect.signature(method).bind(drone, *call.args, **keywords).arguments.items()
    ):
        with contextlib.suppress(ValueError, TypeError):
            if (value := ast.literal_eval(node)) is not None:
                given[key] = value
    checks: dict[str, Callable[[Any], object]] = {
        "position_m": lambda value: arguments.vector("position_m", value),
        "velocity_m_s": lambda value: arguments.vector("velocity_m_s", value),
        "yaw_rad": arguments.heading_rad,
        "speed_m_s": lambda value: arguments.speed_m_s(value, 0.0, drone.config),
        "duration_s": arguments.duration_s,
        "trajectory": lambda value: arguments.trajectory(value, drone.config),
    }
    if name == "goto":
        checks["position_m"] = lambda value: arguments.goal_m(value, drone.config)
    for key in sorted(given.keys() & checks.keys()):
        checks[key](given[key])
    return given
