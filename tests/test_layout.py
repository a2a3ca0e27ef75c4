"""The rules of the layout that import-linter cannot state."""

import ast
import re
from collections import Counter
from pathlib import Path

import statsmodels_profile

PACKAGE = Path(statsmodels_profile.__file__).parent
TREES = {path: ast.parse(path.read_text()) for path in PACKAGE.rglob("*.py")}


def imports(tree):
    """Those that run when the module is imported. The others put off a costly one."""
    return [node for node in tree.body if isinstance(node, ast.ImportFrom) and node.level]


def test_a_folder_is_entered_through_its_face():
    inside = {
        f"{path.relative_to(PACKAGE)}: {node.module}"
        for path, tree in TREES.items()
        for node in imports(tree)
        if "." in (node.module or "")
    }
    assert not inside


def test_a_shared_constant_is_defined_once():
    shared = {a.name for tree in TREES.values() for node in imports(tree) for a in node.names}
    defined = Counter(
        name.id
        for tree in TREES.values()
        for node in tree.body
        if isinstance(node, ast.Assign)
        for name in ast.walk(node.targets[0])
        if isinstance(name, ast.Name) and name.id.isupper()
    )
    assert len(shared & defined.keys()) > 50
    assert not {name for name in shared if defined[name] > 1}


def test_the_docs_name_files_that_exist():
    root = Path(__file__).parents[1]
    files = [
        path.as_posix()
        for top in (PACKAGE, root / "tests", root / "benchmarks")
        for path in top.rglob("*.py")
    ]
    pages = "".join(page.read_text() for page in (root / "docs").glob("*.md"))
    named = set(re.findall(r"`([\w/]+\.py)`", pages))
    assert len(named) > 30
    assert not {name for name in named if not any(file.endswith(f"/{name}") for file in files)}
