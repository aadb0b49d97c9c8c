"""Runs the file of `controller.terms` on symbols, and refuses its mistakes with their lines."""

import contextlib
import inspect
import json
import math
import sys
import traceback
import types
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

import casadi as ca
import numpy as np

from ipc_offboard.config.params import Params
from ipc_offboard.control.layouts import TERM_PARAMS
from ipc_offboard.control.problems.symbols import Expression, Vehicle
from ipc_offboard.control.problems.terms import Obstacle
from ipc_offboard.core.errors import UserError
from ipc_offboard.core.user_module import compile_file

_FORMS = {
    "barrier": "`def barrier(vehicle, obstacle, params):`",
    "residuals": "`def residuals(vehicle, params):`",
}
_SIZES = {"quaternion_wxyz": 4, "thrust_n": 1}  # all else is a vector of three
_USE_CASADI = "use CasADi's functions, such as ca.sqrt, ca.norm_2, ca.dot and ca.vertcat"
_BRANCH = (
    "a symbol has no value yet, so `if`, `and`, `or`, `min` and `max` cannot test it: use "
    "ca.if_else, ca.fmin or ca.fmax"
)
_NUMBER = f"a symbol has no value yet, so `math`, `numpy` and `float` cannot take it: {_USE_CASADI}"


class Traced(NamedTuple):
    serialized: str  # all that is compiled; it holds no number of `params`
    params: tuple[float, ...]  # the numbers that it reads, in its order, then zeros


def trace(path: Path, params: dict[str, Any]) -> Traced:
    code = compile_file(path, "the terms")
    key = code, code.co_filename, json.dumps(params)
    traced, neighbours = _last.get(key, (None, {}))
    if traced is None or any(_content(file) != text for file, text in neighbours.items()):
        with _beside(Path(code.co_filename).parent) as neighbours:
            traced = _trace(code, params)
        _last.clear()
        _last[key] = traced, neighbours
    return traced


# A flight makes several controllers, and the file is run once for them all.
_last: dict[tuple[types.CodeType, str, str], tuple[Traced, dict[Path, bytes | None]]] = {}


@contextlib.contextmanager
def _beside(folder: Path) -> Iterator[dict[Path, bytes | None]]:
    """Lets code import from `folder`. Those modules are then forgotten, and their texts given.

    So neither an edit nor another folder's module of the same name meets an old import.
    """
    neighbours: dict[Path, bytes | None] = {}
    known = set(sys.modules)
    sys.path.insert(0, str(folder))
    try:
        yield neighbours
    finally:
        with contextlib.suppress(ValueError):
            sys.path.remove(str(folder))
        for name in set(sys.modules) - known:
            top, file = name.partition(".")[0], getattr(sys.modules[name], "__file__", None)
            homes = (Path(file).with_suffix(""), *Path(file).parents) if file else ()
            if file and top not in known and folder / top in homes:
                neighbours[Path(file)] = _content(Path(file))
                del sys.modules[name]


def _content(path: Path) -> bytes | None:
    try:
        return path.read_bytes()
    except OSError:
        return None


def _trace(code: types.CodeType, config_params: dict[str, Any]) -> Traced:
    filename = code.co_filename
    numbers: list[tuple[Expression, float]] = []
    params = _symbolic(config_params, numbers)
    vehicle, obstacle = (
        kind(*(ca.SX.sym(name, _SIZES.get(name, 3)) for name in kind._fields))
        for kind in (Vehicle, Obstacle)
    )
    given = {"barrier": (vehicle, obstacle), "residuals": (vehicle,)}
    known = [*(symbol for symbol, _ in numbers), *vehicle, *obstacle]
    with _as_users_code(filename) as module:
        exec(code, vars(module))
        terms = {
            name: _expression(name, getattr(module, name), (*given[name], params), known, filename)
            for name in _FORMS
            if hasattr(module, name)
        }
    if not terms:
        raise UserError(f"{filename}:1: it has no terms: define {' or '.join(_FORMS.values())}")
    together = ca.vertcat(*terms.values())
    read = [(symbol, value) for symbol, value in numbers if ca.depends_on(together, symbol)]
    if len(read) > TERM_PARAMS:
        raise UserError(
            f"{filename}: it reads {len(read)} numbers of `params`, and the most is {TERM_PARAMS}: "
            "write those that need no sweep into the file"
        )
    slots = ca.SX.sym("params", TERM_PARAMS)
    symbols = ca.vertcat(ca.SX(0, 1), *(symbol for symbol, _ in read))
    functions = {
        name: ca.Function(
            name,
            [*(part for body in given[name] for part in body), slots],
            [ca.substitute(term, symbols, slots[: len(read), 0])],
        ).serialize()
        for name, term in terms.items()
    }
    values = [value for _, value in read] + [0.0] * (TERM_PARAMS - len(read))
    return Traced(json.dumps(functions), tuple(values))


def _symbolic(value: Any, numbers: list[tuple[Expression, float]]) -> Any:
    """Each number becomes a symbol, which is noted. Text and truth values stay what they are."""
    if isinstance(value, dict):
        return Params({name: _symbolic(value[name], numbers) for name in sorted(value)})
    if isinstance(value, list):
        items = [_symbolic(each, numbers) for each in value]
        is_vector = value and all(type(each) in (int, float) for each in value)
        return ca.vertcat(*items) if is_vector else items
    if type(value) not in (int, float):
        return value
    numbers.append((ca.SX.sym("param"), float(value)))
    return numbers[-1][0]


class _MistakeError(UserError):
    """Its message has its place already."""


@contextlib.contextmanager
def _as_users_code(filename: str) -> Iterator[types.ModuleType]:
    """Gives the module to run it in. What it raises becomes a `UserError` with the file's line."""
    module = sys.modules["__terms__"] = types.ModuleType("__terms__")
    module.__file__ = filename
    usual = {name: getattr(ca.SX, name) for name in ("__float__", "__bool__")}
    # CasADi's own `float` gives NaN, so `math.sqrt` of a symbol would pass in silence.
    for name, advice in (("__float__", _NUMBER), ("__bool__", _BRANCH)):
        setattr(ca.SX, name, _only_if_constant(usual[name], advice))
    try:
        yield module
    except _MistakeError:
        raise
    except (Exception, SystemExit) as error:
        raise UserError(_explain(error, filename)) from None
    finally:
        for name, method in usual.items():
            setattr(ca.SX, name, method)


def _only_if_constant(method: Callable[[Any], Any], advice: str) -> Callable[[Any], Any]:
    def guarded(self: Expression) -> Any:
        if not self.is_constant():
            raise UserError(advice)
        return method(self)

    return guarded


def _explain(error: BaseException, filename: str) -> str:
    frames = traceback.extract_tb(error.__traceback__)
    theirs = [frame for frame in frames if frame.filename == filename]
    text = " ".join(str(error).split())[:200]
    if isinstance(error, AttributeError) and isinstance(error.obj, Vehicle | Obstacle):
        kind = type(error.obj).__name__.lower()
        text = f"the {kind} has no `{error.name}`: it has {', '.join(error.obj._fields)}"
    elif not isinstance(error, UserError):
        line = (theirs[-1].line or "") if theirs else ""
        is_numpy = "numpy" in text or any("numpy" in Path(it.filename).parts for it in frames)
        is_numpy |= "np." in line and not isinstance(error, NameError)
        text = _NUMBER if is_numpy and theirs[-1].name != "<module>" else f"{error!r:.300}"
    return f"{filename}:{theirs[-1].lineno if theirs else 1}: {text}"


def _expression(
    name: str, function: Any, arguments: tuple[Any, ...], known: list[Expression], filename: str
) -> Expression:
    """What the function returns, as a column."""
    result, line = _call(name, function, arguments, filename)
    wanted = "one expression" if name == "barrier" else "a list of expressions"
    term = _column(result)
    if term is None:
        mistake = f"must return {wanted}, not {result!r:.80}"
    elif name == "barrier" and term.numel() != 1:
        mistake = f"must return {wanted}, not {term.numel()}: ca.norm_2 or ca.dot makes one"
    elif any(not ca.depends_on(ca.vertcat(*known), each) for each in ca.symvar(term)):
        mistake = "holds a symbol of its own: put what may vary into `params`"
    elif _holds_nan(term):
        mistake = f"holds a constant that is NaN: {_USE_CASADI}"
    else:
        return term
    raise _MistakeError(f"{filename}:{line}: `{name}` {mistake}")


def _call(name: str, function: Any, arguments: tuple[Any, ...], filename: str) -> tuple[Any, int]:
    """Its result, and the line at which it returned."""
    code = getattr(function, "__code__", None)
    lines = [code.co_firstlineno if code and code.co_filename == filename else 1]

    def note_return(frame: types.FrameType, event: str, _: object) -> None:
        if event == "return" and frame.f_code.co_filename == filename:
            lines.append(frame.f_lineno)

    try:
        inspect.signature(function).bind(*arguments)
    except (TypeError, ValueError):
        raise _MistakeError(f"{filename}:{lines[0]}: define it with {_FORMS[name]}") from None
    profiler = sys.getprofile()
    if profiler is None:  # a profiler written in C cannot be put back
        sys.setprofile(note_return)
    try:
        return function(*arguments), lines[-1]
    finally:
        if profiler is None:
            sys.setprofile(None)


def _column(result: Any) -> Expression | None:
    if isinstance(result, np.ndarray):
        result = result.ravel().tolist()
    if isinstance(result, list | tuple):
        parts = [_column(each) for each in result]
        return None if any(each is None for each in parts) else ca.vertcat(ca.SX(0, 1), *parts)
    if isinstance(result, ca.SX | ca.DM | int | float | np.number):
        return ca.densify(ca.vec(ca.SX(float(result) if isinstance(result, np.number) else result)))
    return None


def _holds_nan(term: Expression) -> bool:
    function = ca.Function("term", ca.symvar(term), [term])
    return any(
        function.instruction_id(k) == ca.OP_CONST and math.isnan(function.instruction_constant(k))
        for k in range(function.n_instructions())
    )
