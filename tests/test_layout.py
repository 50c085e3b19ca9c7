"""The package's shape: imports point one way, and a name stands for one thing."""

import ast
from collections import Counter

from tests.support import ROOT

PACKAGE = ROOT / "mr_disco"
# From the entry points down. A module imports only from its own part, and from the layers below it.
LAYERS = [
    {"__init__", "__main__"},
    {"cli", "spark"},
    {"api", "stream"},
    {"jobs"},
    {path.stem for path in PACKAGE.glob("mr_*.py")},
    {"job"},
    {"runners"},
    {"texts", "recommending"},
    {"options", "finish"},
    {"estimators"},
    {"pairs"},
    {"catalog"},
    {"documents"},
    {"planning"},
    {"read", "mapreduce"},
    {"primitives"},
    {"native", "parameters"},
    {"formulas", "system", "version"},
    {"errors"},
]
# The settings that choose a way of computing, and who may read them. All others ask the plan or the route.
MODES = {
    *("exact", "verify", "recounts", "may_count_instead", "samples_nothing", "annotate", "textbook"),
    *("method", "uses_minhash", "estimator", "estimator_name", "uses_share", "weighted", "has_mixed_signs"),
    "sums_weights",
}
READERS_OF_MODES = (
    *("parameters/settings.py", "options/", "api/", "runners/preparing.py"),  # the options
    "read/",
    *(
        "planning/plan.py",
        "pairs/route.py",
        "pairs/costs.py",
        "estimators/estimate.py",
    ),  # the route, and its costs
    *("finish/summary.py", "finish/advice.py"),  # which tell the user what was chosen
)


def trees():
    return {path.relative_to(PACKAGE): ast.parse(path.read_text("utf-8")) for path in PACKAGE.rglob("*.py")}


def parts_imported_by(tree):
    for node in ast.walk(tree):
        modules = [alias.name for alias in node.names] if isinstance(node, ast.Import) else []
        if isinstance(node, ast.ImportFrom):
            modules = [f"{node.module}.{alias.name}" for alias in node.names]
        for package, part, *_ in (f"{module}.__init__".split(".") for module in modules):
            if package == "mr_disco":
                yield part


def test_imports_point_one_way():
    depths = {part: depth for depth, layer in enumerate(LAYERS) for part in layer}
    upward = {
        (str(path), part)
        for path, tree in trees().items()
        for part in parts_imported_by(tree)
        if part != (own := path.with_suffix("").parts[0]) and depths.get(part, 0) <= depths[own]
    }
    assert upward == set()


def test_mapreduce_knows_no_step_measure_or_format():
    own = (tree for path, tree in trees().items() if path.parts[0] == "mapreduce")
    known = {part for tree in own for part in parts_imported_by(tree)}
    assert known == {"mapreduce", "primitives", "native", "system", "parameters"}


def test_only_the_options_the_readers_and_the_route_read_a_mode():
    readers = {
        str(path)
        for path, tree in trees().items()
        for node in ast.walk(tree)
        if isinstance(node, ast.Attribute)
        and node.attr in MODES
        and ast.unparse(node.value).endswith("settings")
    }
    assert "pairs/route.py" in readers
    assert [path for path in readers if not path.startswith(READERS_OF_MODES)] == []


def test_no_two_files_share_a_name():
    names = Counter(path.name for path in trees() if not path.name.startswith("__"))
    assert [name for name, count in names.items() if count > 1] == []


def test_no_two_classes_share_a_name():
    names = Counter(
        node.name
        for tree in trees().values()
        for node in tree.body
        if isinstance(node, ast.ClassDef) and not node.name.startswith("_")
    )
    assert [name for name, count in names.items() if count > 1] == []


def test_every_mapper_and_reducer_says_what_it_does():
    silent = [
        node.name
        for tree in trees().values()
        for node in tree.body
        if isinstance(node, ast.FunctionDef)
        and node.name.startswith(("mapper_", "combiner_", "reducer_"))
        and not ast.get_docstring(node)
    ]
    assert silent == []
