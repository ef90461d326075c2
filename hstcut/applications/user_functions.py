"""A user's function: the digest that identifies it, and the pickle that carries it to workers."""

import ast
import base64
import hashlib
import inspect
import sys
import sysconfig
import textwrap
import traceback
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import ExitStack, suppress
from functools import lru_cache, partial
from importlib import import_module, util
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any, NamedTuple

import cloudpickle
import numpy as np

from hstcut.errors import InputError, RunError

_PROSE = ("__doc__", "__module__", "__firstlineno__")  # what a class holds that is not its code


class UserFunction(NamedTuple):
    """A user's function as text, so that it can travel in a job. No store holds `pickled`."""

    name: str  # MODULE:FUNCTION
    digest: str  # of its code, and of the numbers and helpers that the code names
    pickled: str
    # Source lines for error messages, by function name and line number. Workers may lack the files.
    lines: Mapping[str, str]

    def __call__(self, *arguments: Any, **keywords: Any) -> Any:
        function = _unpickled(self.pickled, self.name)
        try:
            return function(*arguments, **keywords)
        except (Exception, SystemExit) as error:
            raise InputError(self._describe(error)) from error

    @property
    def signature(self) -> inspect.Signature:
        return inspect.signature(_unpickled(self.pickled, self.name))

    @property
    def record(self) -> dict[str, str]:
        return {"name": self.name, "digest": self.digest}

    def _describe(self, error: BaseException) -> str:
        """Name the error, and the last line of the user's own code that it came through."""
        cause, stack = f"{type(error).__name__}: {error}", traceback.extract_tb(error.__traceback__)
        lines = [self.lines.get(f"{frame.name} {frame.lineno}") for frame in stack]
        if line := next(filter(None, reversed(lines)), None):
            return f"{cause} ({line})"
        return f"{cause} (in {self.name}{f', line {stack[1].lineno}' if stack[1:] else ''})"


def user_function(target: Callable[..., Any] | str, role: str) -> UserFunction:
    """Package a callable, or a name MODULE:FUNCTION, where MODULE may also be a .py file."""
    function = _imported(target, role) if isinstance(target, str) else target
    if not callable(function):
        raise InputError(
            f"{role} is a {type(function).__name__}: give a function that takes one instance"
        )
    seen: dict[int, Any] = {}
    inner, parts = _innermost(function), list(_parts(function, seen))
    return UserFunction(
        f"{inner.__module__}:{getattr(inner, '__qualname__', type(inner).__name__)}",
        hashlib.sha256("\n".join(parts).encode(errors="replace")).hexdigest()[:16],
        base64.b64encode(_pickled(function, inner, role)).decode(),
        dict(line for helper in seen.values() for line in _lines_of(_innermost(helper))),
    )


def _lines_of(function: Any) -> Iterator[tuple[str, str]]:
    """Yield the items of `UserFunction.lines` for one function of the user's own code."""
    if not isinstance(function, FunctionType) or _is_installed(function.__code__.co_filename):
        return
    with suppress(OSError):
        source, first = inspect.getsourcelines(function)
        file = Path(function.__code__.co_filename)
        for code in _nested(function.__code__):
            for number in {number for *_, number in code.co_lines() if number}:
                text = "".join(source[number - first : number - first + 1]).strip()
                yield f"{code.co_name} {number}", f"{file.name}, line {number}: {text}"


def _imported(text: str, role: str) -> Any:
    """Import MODULE:FUNCTION. The working folder is searched first, as `python -m` does."""
    place, _, name = text.rpartition(":")
    if not (place and name):
        raise InputError(f"{role} is {text!r}: give MODULE:FUNCTION, as in energy:pose")
    is_file = place.endswith(".py")
    folder = str(Path(place).absolute().parent if is_file else Path.cwd())
    sys.path.insert(0, folder)
    try:
        value: Any = _module_at(Path(place)) if is_file else import_module(place)
    except (Exception, SystemExit) as error:
        frames = list(traceback.extract_tb(error.__traceback__))
        frames = [frame for frame in frames if Path(frame.filename).parent == Path(folder)]
        where = f" (line {frames[-1].lineno}: {frames[-1].line})" if frames else ""
        raise InputError(
            f"cannot import {place}: {type(error).__name__}: {error}{where}"
        ) from error
    finally:
        sys.path.remove(folder)
    for part in name.split("."):
        if (value := getattr(value, part, None)) is None:
            raise InputError(f"{place} has no function {name}")
    return value


def _module_at(path: Path) -> ModuleType:
    specification = util.spec_from_file_location(path.stem, path.absolute())
    assert specification and specification.loader
    module = util.module_from_spec(specification)
    sys.modules.setdefault(path.stem, module)
    specification.loader.exec_module(module)
    return module


def _innermost(function: Any) -> Any:
    """Return the plain function behind partials, decorators, methods and callable objects."""
    while isinstance(function, partial):
        function = function.func
    function = inspect.unwrap(getattr(function, "__func__", function))
    return function if inspect.isroutine(function) else type(function).__call__


def _parts(value: Any, seen: dict[int, Any]) -> Iterator[str]:
    """Yield strings for the code and values that a function depends on, as far as is known."""
    if isinstance(value, str | int | float | np.number):
        yield repr(value.item() if isinstance(value, np.number) else value)
    elif isinstance(value, np.ndarray) and value.dtype.kind in "biuf":
        yield hashlib.sha256(value.tobytes()).hexdigest()
    elif isinstance(value, tuple):
        yield from (part for item in value for part in _parts(item, seen))
    elif isinstance(value, partial):
        yield from _parts((value.func, value.args, *sorted(value.keywords.items())), seen)
    elif isinstance(value, property):
        yield from _parts(value.fget, seen)
    elif isinstance(value, classmethod | staticmethod):
        yield from _parts(value.__func__, seen)
    elif inspect.isclass(value):
        if id(value) not in seen and _is_users(sys.modules.get(value.__module__)):
            seen[id(value)] = value
            members = (member for name, member in vars(value).items() if name not in _PROSE)
            yield from _parts((*value.__bases__, *members), seen)
    elif callable(value) and id(value) not in seen:
        seen[id(value)] = value
        holder = getattr(value, "__self__", None if inspect.isroutine(value) else value)
        if not _is_installed(getattr(sys.modules.get(type(holder).__module__), "__file__", "")):
            yield from _parts((type(holder), *getattr(holder, "__dict__", {}).values()), seen)
        if isinstance(function := _innermost(value), FunctionType):
            yield from _parts_of_code(function, seen)


def _parts_of_code(function: FunctionType, seen: dict[int, Any]) -> Iterator[str]:
    """Yield the `_parts` of a plain function, without comments, layout or library code."""
    if len(seen) > 1 and _is_installed(function.__code__.co_filename):
        yield function.__qualname__
        return
    codes = list(_nested(function.__code__))
    try:
        if function.__name__ == "<lambda>":
            raise OSError("a lambda's source is its whole line")
        yield ast.unparse(ast.parse(textwrap.dedent(inspect.getsource(function))))
    except (OSError, SyntaxError):
        for code in codes:
            yield from (code.co_code.hex(), *code.co_names, *_parts(code.co_consts, seen))
    cells = [cell.cell_contents for cell in function.__closure__ or ()]
    names = [name for code in codes for name in code.co_names]
    named = [function.__globals__.get(name) for name in names]
    modules = list(filter(_is_users, (*cells, *named)))
    for module in modules:  # which grows, for calls such as package.module.cost()
        members = [vars(module).get(name) for name in names]
        modules += [inner for inner in filter(_is_users, members) if inner not in modules]
        named += members
    defaults = function.__defaults__, tuple((function.__kwdefaults__ or {}).values())
    yield from _parts((*cells, *named, *defaults), seen)


def _nested(code: CodeType) -> Iterator[CodeType]:
    yield code
    for inner in (value for value in code.co_consts if isinstance(value, CodeType)):
        yield from _nested(inner)


def _is_installed(file: str | None) -> bool:
    if file is None or {"site-packages", "dist-packages"} & set(Path(file).parts):
        return True
    libraries = Path(sysconfig.get_path("stdlib")), Path(__file__).parents[1]
    return any(Path(file).is_relative_to(folder) for folder in libraries)


def _is_users(module: Any) -> bool:
    """Tell whether this is a module of the user's own, as a notebook's and a script's are."""
    if not inspect.ismodule(module):
        return False
    file = getattr(module, "__file__", None) or next(iter(getattr(module, "__path__", ())), None)
    return module.__name__ == "__main__" or not _is_installed(file)


def _modules_named_in(namespace: Mapping[str, Any]) -> set[ModuleType]:
    """Return the user's modules that a namespace holds, or from which it holds something."""
    homes = (getattr(value, "__module__", None) for value in list(namespace.values()))
    imported = [sys.modules.get(name) for name in homes if isinstance(name, str)]
    return {
        value
        for value in [*namespace.values(), *imported]
        if value is not None and _is_users(value)
    }


def _pickled(function: Any, inner: Any, role: str) -> bytes:
    """Pickle a function with the user's modules by value, so workers need not import them."""
    direct = _modules_named_in({**getattr(inner, "__globals__", {}), "": inner})
    reached = list(direct)
    for module in reached:  # which grows
        reached += _modules_named_in(vars(module)).difference(reached)
    for modules in (reached, direct):
        with suppress(Exception):  # a module with a lock or the like must go by reference
            return _pickled_with(function, modules)
    try:
        return cloudpickle.dumps(function)
    except Exception as error:  # anything that it refers to may object
        raise InputError(
            f"{role} cannot be sent to the workers ({error}): open files and connections inside it"
        ) from error


def _pickled_with(function: Any, modules: Iterable[ModuleType]) -> bytes:
    registered = cloudpickle.list_registry_pickle_by_value()
    with ExitStack() as stack:
        for module in modules:
            if module.__name__ in sys.modules.keys() - registered:
                cloudpickle.register_pickle_by_value(module)
                stack.callback(cloudpickle.unregister_pickle_by_value, module)
        return cloudpickle.dumps(function)


@lru_cache(maxsize=4)
def _unpickled(pickled: str, name: str) -> Callable[..., Any]:
    try:
        return cloudpickle.loads(base64.b64decode(pickled))
    except Exception as error:  # an import may raise anything
        raise RunError(
            f"a worker cannot load {name} ({type(error).__name__}: {error}): install what it "
            "imports on every worker, with the same version of Python"
        ) from error
