"""What import-linter cannot see: circles among the modules of one package, and the reach of underscored names."""

import ast
from collections import defaultdict
from graphlib import TopologicalSorter

from support.needs import ROOT

SOURCES = {
    ".".join(path.relative_to(folder.parent).with_suffix("").parts): ast.parse(path.read_text("utf-8"))
    for folder in (ROOT / "mortality_engine", *ROOT.glob("workbooks/mortality_*"), *ROOT.glob("addin/mortality_*"))
    for path in folder.rglob("*.py")
}


def package_of(module):
    return ".".join(module.split(".")[:-1][:2])


def is_underscored(name):
    return name.startswith("_") and not name.startswith("__")


def imported_when_run(node):
    if isinstance(node, ast.ImportFrom):
        yield from (node.module, *(f"{node.module}.{alias.name}" for alias in node.names))
    elif not (isinstance(node, ast.If) and ast.unparse(node.test) == "TYPE_CHECKING"):
        for child in ast.iter_child_nodes(node):
            yield from imported_when_run(child)


def test_no_modules_import_each_other_in_a_circle():
    imports = {module: SOURCES.keys() & set(imported_when_run(tree)) for module, tree in SOURCES.items()}
    assert len(list(TopologicalSorter(imports).static_order())) == len(SOURCES)


def test_no_underscored_name_is_used_outside_its_package():
    defined, used, strays = defaultdict(set), set(), []
    for module, tree in SOURCES.items():
        for node in ast.walk(tree):
            if isinstance(node, ast.FunctionDef | ast.ClassDef):
                defined[package_of(module)].add(node.name)
            elif isinstance(node, ast.Name) and isinstance(node.ctx, ast.Store):
                defined[package_of(module)].add(node.id)
            elif isinstance(node, ast.Attribute) and is_underscored(node.attr):
                used.add((module, node.attr))
                if isinstance(node.ctx, ast.Store) and ast.unparse(node.value) == "self":
                    defined[package_of(module)].add(node.attr)
            elif isinstance(node, ast.ImportFrom) and package_of(node.module) != package_of(module):
                strays += [(module, alias.name) for alias in node.names if is_underscored(alias.name)]
    strays += [(module, name) for module, name in used if name not in defined[package_of(module)]]
    assert sorted(strays) == []


def test_no_init_file_holds_logic():
    """The engine's own has the one statement that loads its public names on first use."""
    inits = {module: tree for module, tree in SOURCES.items() if module.endswith(".__init__")}
    assert [module for module, tree in inits.items() if len(tree.body) > 1] == ["mortality_engine.__init__"]
