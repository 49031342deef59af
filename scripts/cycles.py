"""Fails if modules import each other in a circle: cycles.py SOURCE_FOLDER...

The modules of each folder are compared with each other. A folder's own mod.rs is no part of its graph,
because the files of a folder may share out the methods of one type. A name that mod.rs passes on counts as
an import of the file that it comes from.
"""

import re
import sys
from collections.abc import Iterator
from graphlib import CycleError, TopologicalSorter
from pathlib import Path

Module = tuple[str, ...]


def code_of(file: Path) -> str:
    """A file without its comments and its unit tests."""
    return re.sub(r"//.*", "", file.read_text(encoding="utf-8").split("#[cfg(test)]")[0])


def expand(tree: str) -> Iterator[Module]:
    """Each path in the text after `use`."""
    innermost = re.search(r"([\w:]*)\{([^{}]*)\}", tree)
    if innermost is None:
        yield from (tuple(path.split("::")) for path in tree.split(",") if path)
    else:
        paths = ",".join(innermost[1] + leaf for leaf in innermost[2].split(",") if leaf)
        yield from expand(tree[: innermost.start()] + paths + tree[innermost.end() :])


def paths_in(code: str) -> Iterator[Module]:
    for tree in re.findall(r"\buse ([^;]*);", code):
        yield from expand(re.sub(r" as \w+|\s", "", tree))
    yield from (tuple(path.split("::")) for path in re.findall(r"\b(?:crate|super)(?:::\w+)+", code))


def absolute(path: Module, module: Module) -> Module:
    if path[0] == "super":
        return absolute(path[1:], module[:-1])
    return path[1:] if path[0] == "crate" else module + path


def cycles(root: Path) -> Iterator[str]:
    def module_of(file: Path) -> Module:
        return tuple(
            part for part in file.relative_to(root).with_suffix("").parts if part not in ("mod", "lib")
        )

    files = {module_of(file): file for file in root.rglob("*.rs")}
    imports = {
        module: [absolute(path, module) for path in paths_in(code_of(file))] for module, file in files.items()
    }

    def home(path: Module) -> Module:
        """The module that defines an item, through any that only pass it on."""
        depth = max(depth for depth in range(len(path) + 1) if path[:depth] in files)
        holder, name = path[:depth], path[depth : depth + 1]
        inner = (other for other in imports[holder] if other[-1:] == name and other[: depth + 1] in files)
        return next((home(other) for other in inner if other[:depth] == holder and other != path), holder)

    graph: dict[Module, set[Module]] = {}
    for module, paths in imports.items():
        for target in map(home, paths):
            fork = next(
                (depth for depth, (a, b) in enumerate(zip(module, target, strict=False)) if a != b), None
            )
            if fork is not None:
                graph.setdefault(module[: fork + 1], set()).add(target[: fork + 1])
    for folder in sorted({module[:-1] for module in graph}):
        try:
            TopologicalSorter(
                {module: used for module, used in graph.items() if module[:-1] == folder}
            ).prepare()
        except CycleError as error:
            yield f"{root}: " + " imports ".join("::".join(module) for module in reversed(error.args[1]))


if __name__ == "__main__":
    sys.exit("\n".join(cycle for root in sys.argv[1:] for cycle in cycles(Path(root))) or None)
