"""Python source files, read without running them: their local imports and their digests."""

import ast
import inspect
import os
import site
import sys
import sysconfig
import warnings
from collections.abc import Iterable, Iterator, Sequence
from functools import cache
from importlib.util import resolve_name
from pathlib import Path

from gosa_dist._errors import InputError
from gosa_dist._models import local


def parse(source: bytes | str) -> ast.Module | None:
    """Return the syntax tree, or None if this Python cannot read the source."""
    try:
        with warnings.catch_warnings(action="ignore"):
            return ast.parse(source)
    except (SyntaxError, ValueError, RecursionError):
        return None


def parse_model(path: Path) -> ast.Module:
    """Return the syntax tree of a model's file, or refuse the file."""
    data = local.read(path)
    try:
        return parse(data) or ast.parse(data)
    except (SyntaxError, ValueError, RecursionError) as error:
        utf16 = " Save it as UTF-8." if b"\0" in data or "utf-8" in str(error).lower() else ""
        cause = str(error).replace("<unknown>, ", "")
        raise InputError(f"model.python: {path} is not valid Python: {cause}.{utf16}") from None


def bindings(tree: ast.Module) -> dict[str, list[ast.AST]]:
    """Return the places that bind each name, at any depth."""
    found: dict[str, list[ast.AST]] = {}
    for node in ast.walk(tree):
        match node:
            case (
                ast.FunctionDef(name=name)
                | ast.AsyncFunctionDef(name=name)
                | ast.ClassDef(name=name)
                | ast.Name(id=name, ctx=ast.Store())
                | ast.alias(asname=str(name))
                | ast.alias(name=name)
            ):
                found.setdefault(name.partition(".")[0], []).append(node)
    return found


def signature(node: ast.FunctionDef) -> inspect.Signature:
    """Return a definition's signature. Defaults that are not plain constants stand as `...`."""
    kind, args = inspect.Parameter, node.args
    plain = [(arg, kind.POSITIONAL_ONLY) for arg in args.posonlyargs] + [
        (arg, kind.POSITIONAL_OR_KEYWORD) for arg in args.args
    ]
    defaults = [None] * (len(plain) - len(args.defaults)) + args.defaults
    rows = [
        *((arg, how, default) for (arg, how), default in zip(plain, defaults, strict=True)),
        (args.vararg, kind.VAR_POSITIONAL, None),
        *(
            (a, kind.KEYWORD_ONLY, d)
            for a, d in zip(args.kwonlyargs, args.kw_defaults, strict=True)
        ),
        (args.kwarg, kind.VAR_KEYWORD, None),
    ]
    return inspect.Signature(
        [
            kind(arg.arg, how, default=getattr(default, "value", ...) if default else kind.empty)
            for arg, how, default in rows
            if arg
        ]
    )


def outline(tree: ast.AST) -> list[str]:
    """Flatten a syntax tree, without docstrings and the empty fields that newer Pythons add."""
    words = []
    pending: list[object] = [tree]
    while pending:
        node = pending.pop()
        if isinstance(node, ast.Constant):
            words.append(ascii(node.value))
        elif isinstance(node, ast.AST):
            fields = {k: v for k, v in ast.iter_fields(node) if v is not None and v != []}
            words.append(f"{type(node).__name__}({','.join(fields)})")
            pending += fields.values()
        elif isinstance(node, list):
            items = [item for item in node if not _is_docstring(item)]
            words.append(f"[{len(items)}]")
            pending += items
        else:
            words.append(ascii(node))
    return words


def _is_docstring(node: object) -> bool:
    return isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant)


def file_digest(path: Path) -> str:
    """Digest a file. In Python source, comments and layout do not count."""
    data = local.read(path)
    tree = parse(data) if path.suffix == ".py" else None
    return local.digest(outline(tree) if tree else data)


@cache
def _installed() -> tuple[str, ...]:
    folders = [sysconfig.get_path(key) for key in ("stdlib", "platstdlib", "purelib", "platlib")]
    folders += [*site.getsitepackages(), site.getusersitepackages(), str(Path(__file__).parents[1])]
    return tuple(os.path.join(os.path.abspath(folder), "") for folder in folders)


def is_local(path: str) -> bool:
    """Tell the user's own files from those of Python and of installed packages."""
    path = os.path.join(os.path.abspath(path), "")
    return not path.startswith(_installed()) and not any(
        f"/{folder}/" in path for folder in ("site-packages", "dist-packages")
    )


def local_roots() -> list[Path]:
    """Return the entries of `sys.path` that hold the user's own modules."""
    return [Path(os.path.abspath(entry)) for entry in sys.path if is_local(entry)]


def find(name: str, roots: Sequence[Path]) -> Path | None:
    """Return the source file of the module `name`, from the first root that has it."""
    for root in roots:
        stem = root.joinpath(*name.split("."))
        for path in (stem / "__init__.py", stem.parent / f"{stem.name}.py"):
            if os.path.isfile(path):
                return path
    return None


def place(path: Path) -> tuple[Path, str]:
    """Return the folder to import a file from, and its module's name there."""
    root, names = path.parent, [path.stem.replace(".", "_")]
    while (root / "__init__.py").is_file() and root.name.isidentifier():
        root, names = root.parent, [root.name, *names]
    return root, ".".join(names)


def imported_by(path: Path, package: str, roots: Sequence[Path]) -> dict[str, Path]:
    """Return the modules under `roots` that a file of `package` imports, directly or not."""
    return modules([package, *_imports(path, package)], roots)


def modules(names: Iterable[str], roots: Sequence[Path]) -> dict[str, Path]:
    """Return those of the named modules that are under `roots`, and all that they import there."""
    found: dict[str, Path] = {}
    seen = {""}
    pending = list(names)
    while pending:
        name = pending.pop()
        if name in seen or name.partition(".")[0] == "gosa_dist":
            continue
        seen.add(name)
        parent = name.rpartition(".")[0]
        pending.append(parent)
        if path := find(name, roots):
            found[name] = path
            pending += _imports(path, name if path.name == "__init__.py" else parent)
    return dict(sorted(found.items()))


def _imports(path: Path, package: str) -> Iterator[str]:
    tree = parse(local.read(path))
    for node in ast.walk(tree) if tree else ():
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            try:
                base = resolve_name("." * node.level + (node.module or ""), package)
            except ImportError:
                continue
            yield from (f"{base}.{alias.name}" for alias in node.names)
