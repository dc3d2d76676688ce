import ast

import pytest

# A part may import from its own level and from those below it. Every part must stand here.
LEVELS = [
    {"errors"},
    {"jobs"},
    {"imagery", "installer"},
    {"network"},
    {"models", "synthetic"},
    {"trackers", "fusion", "analysis", "editing"},
    {"batch"},
    {"cli", "__main__"},
    {"compat", "resources"},
    {"layers"},
    {"algorithms"},
    {"ui"},
    {"plugin", "__init__"},
]
LEVEL = {part: height for height, parts in enumerate(LEVELS) for part in parts}
QGIS_SIDE = ("compat", "resources", "layers", "algorithms", "ui", "plugin")
ONLY_IN = {
    "qgis": QGIS_SIDE,
    "torch": ("models.architectures", "models.training"),
    # Imports inside are relative; Qt comes through qgis.PyQt; and these wheels bring a second PROJ.
    **dict.fromkeys(["waytrace", "PyQt5", "PyQt6", "rasterio", "fiona", "pyproj"], ()),
}


def imports(module, source):
    """Each import's full name. One of our own starts with a dot."""
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            base = ["", *module.split(".")[: -node.level]] if node.level else []
            yield from (".".join([*base, *filter(None, [node.module]), alias.name]) for alias in node.names)


def breaches(module, source):
    for name in imports(module, source):
        if name.startswith("."):
            loads_torch = name[1:].startswith(ONLY_IN["torch"]) and module.startswith(QGIS_SIDE)
            if loads_torch or LEVEL[name.split(".")[1]] > LEVEL[module.split(".")[0]]:
                yield f"{module} imports {name}"
        elif not module.startswith(ONLY_IN.get(name.split(".")[0], "")):
            yield f"{module} imports {name}"


def test_no_import_points_up(repository):
    packages = [init.parent for init in repository.glob("*/__init__.py") if init.parent.name != "benchmarks"]
    paths = [*repository.glob("*.py"), *(path for package in packages for path in package.rglob("*.py"))]
    modules = {".".join(path.relative_to(repository).with_suffix("").parts): path for path in paths}
    assert {module.split(".")[0] for module in modules} == set(LEVEL)
    assert [found for module, path in modules.items() for found in breaches(module, path.read_text("utf-8"))] == []


@pytest.mark.parametrize(
    ("module", "source"),
    [
        ("network.graph", "from ..trackers import trace"),
        ("imagery.__init__", "def lazy():\n    from .. import models"),
        ("trackers.auto.grow", "from qgis.core import QgsPoint"),
        ("models.runtime", "import torch.nn"),
        ("ui.dock", "from ..models.training import loop"),
    ],
)
def test_a_breach_is_found(module, source):
    assert len(list(breaches(module, source))) == 1
