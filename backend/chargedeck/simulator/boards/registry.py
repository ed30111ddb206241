"""Finds a virtual board by its driver's name. A new file in this package needs no entry here."""

import pkgutil
from functools import cache
from importlib import import_module
from typing import Any

from chargedeck.errors import NotFoundError
from chargedeck.simulator import boards
from chargedeck.simulator.bench import Bench
from chargedeck.simulator.boards.base import VirtualBoard


@cache
def _boards_in(module_name: str) -> dict[str, type[VirtualBoard]]:
    module = import_module(f"{boards.__name__}.{module_name}")
    return {
        value.name: value
        for value in vars(module).values()
        if isinstance(value, type)
        and issubclass(value, VirtualBoard)
        and value.__module__ == module.__name__
        and "name" in vars(value)
    }


def _module_names() -> list[str]:
    return [module.name for module in pkgutil.iter_modules(boards.__path__)]


def board_names() -> list[str]:
    return sorted(name for module in _module_names() for name in _boards_in(module))


def board_class(name: str) -> type[VirtualBoard]:
    # The file of the same name comes first, so that most look-ups import only that one.
    for module in sorted(_module_names(), key=lambda module: module != name.replace("-", "_")):
        if found := _boards_in(module).get(name):
            return found
    raise NotFoundError(f"no virtual board is named {name!r}; there are {', '.join(board_names())}")


def make_board(name: str, bench: Bench, **options: Any) -> VirtualBoard:
    return board_class(name)(bench, **options)
