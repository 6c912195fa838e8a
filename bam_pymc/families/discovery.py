"""Finds the families in a folder."""

from importlib import import_module
from pkgutil import iter_modules


def families_in[T](package: str, path: list[str], base: type[T]) -> dict[str, type[T]]:
    """The subclass of ``base`` that each module of a package defines, under the module's name."""
    found = {}
    for name in sorted(module.name for module in iter_modules(path)):
        module = import_module(f"{package}.{name}")
        for value in vars(module).values():
            own = isinstance(value, type) and value.__module__ == module.__name__
            if own and value is not base and issubclass(value, base):
                found[name] = value
    return found
