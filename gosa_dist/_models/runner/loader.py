"""Loading a Python model from the sources that travelled with it."""

import functools
import importlib
import linecache
import os
import pickle
import sys
from collections.abc import Callable, Sequence
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from importlib.util import decode_source, module_from_spec, spec_from_file_location
from typing import Any


class _PackedLoader(SourceFileLoader):
    """Runs the source as it was packed, whatever has happened to the file since."""

    def __init__(self, name: str, path: str, source: bytes) -> None:
        super().__init__(name, path)
        self._source = source

    def get_code(self, fullname: str) -> Any:
        lines = decode_source(self._source).splitlines(keepends=True)
        linecache.cache[self.path] = (len(self._source), None, lines, self.path)
        return self.source_to_code(self._source, self.path)


class PackedModules:
    """An import finder for {module's name: (path that it takes as its own, source)}."""

    def __init__(self, modules: dict[str, tuple[str, bytes]]) -> None:
        self.modules = modules

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        if name in self.modules:
            file, source = self.modules[name]
            return spec_from_file_location(name, file, loader=_PackedLoader(name, file, source))
        is_parent = any(other.startswith(f"{name}.") for other in self.modules)
        if is_parent and not PathFinder.find_spec(name, path):
            return ModuleSpec(name, None, is_package=True)
        return None


def load_function(
    function: str | bytes, modules: dict[str, tuple[str, bytes]], roots: Sequence[str]
) -> Callable[..., Any]:
    """Return the function that is named as "module:name", or pickled."""
    finder = PackedModules(modules)
    sys.meta_path.insert(0, finder)
    sys.path[:0] = [root for root in roots if os.path.isdir(root)]
    if isinstance(function, bytes):
        return pickle.loads(function)
    where, _, name = function.rpartition(":")
    spec = finder.find_spec(where) if where in sys.modules else None
    if spec and spec.loader:  # The file has the name of a module in use, such as signal.py.
        module = module_from_spec(spec)
        spec.loader.exec_module(module)
    else:
        module = importlib.import_module(where)
    return functools.reduce(getattr, name.split("."), module)  # type: ignore[return-value]


def cached(function: Callable[..., Any], parameters: dict[str, Any]) -> Callable[..., Any]:
    """Rebuild a function that `functools.lru_cache` had wrapped."""
    return functools.lru_cache(**parameters)(function)
