"""Imports point down, and never in a circle."""

import ast
import graphlib
from pathlib import Path

import pytest

PACKAGE = Path(__file__).parents[1] / "python/stickbreak"
# From the bottom. A part may import from the rows before its own, and not from its neighbours.
LAYERS = [
    "_core",
    "_base",
    "_files _plots _stream datasets simulate",
    "_result priors random",
    "_design",
    "errors _likelihood _posterior",
    "_process",
    "_mixed _custom _discriminant _glm _hierarchy _loglinear _meta _mixture conjugate",
    "_classes mcmc processes",
    "_report",
    "_fits",
    "_trajectories",
    "__init__",
]
# The same inside a part. Its own files, which are not listed, stand above its folders.
INNER_LAYERS = {
    "_mixed": ["model", "sample maximum", "build posterior", "predict"],
    "_fits": ["lmm latent_classes", "bayes"],
}


def imports(source):
    """The modules of the package that a source names, inside functions too."""
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import):
            yield from filter(None, (resolved(alias.name) for alias in node.names))
        elif isinstance(node, ast.ImportFrom):
            assert node.level == 0, "a relative import would escape this check"
            for alias in node.names:
                if found := resolved(f"{node.module}.{alias.name}") or resolved(node.module):
                    yield found


def resolved(name):
    top, *parts = name.split(".")
    path = PACKAGE.joinpath(*parts)
    if top == "stickbreak" and path.is_dir():
        return (*parts, "__init__")
    is_module = parts == ["_core"] or path.with_suffix(".py").exists()
    return tuple(parts) if top == "stickbreak" and is_module else None


def points_up(importer, imported):
    if importer[0] != imported[0]:
        return height(LAYERS, imported[0]) >= height(LAYERS, importer[0])
    layers = INNER_LAYERS.get(importer[0])
    if layers is None or importer[1] == imported[1] or len(importer) == 2:
        return False
    return height(layers, imported[1]) >= height(layers, importer[1])


def height(layers, part):
    return {name: row for row, names in enumerate(layers) for name in names.split()}[part]


GRAPH = {
    path.relative_to(PACKAGE).with_suffix("").parts: set(imports(path.read_text(encoding="utf-8")))
    for path in PACKAGE.rglob("*.py")
}


def test_no_import_points_up():
    edges = [(importer, imported) for importer in GRAPH for imported in GRAPH[importer]]
    assert len(edges) > len(GRAPH)
    assert [edge for edge in edges if points_up(*edge)] == []


def test_no_imports_form_a_circle():
    assert set(graphlib.TopologicalSorter(GRAPH).static_order()) >= set(GRAPH)


@pytest.mark.parametrize(
    ("importer", "source"),
    [
        ("_plots.curves", "from stickbreak._fits.bayes.fit import BayesFit"),
        ("_design.matrix.design", "def late():\n    import stickbreak"),
        ("_meta.fit", "from stickbreak import _glm"),
        ("_base.checks", "from stickbreak import load"),
        ("_mixed.model.model", "from stickbreak._mixed.sample import samples"),
        ("_mixed.predict.curves", "from stickbreak._classes import classes"),
        ("_fits.lmm.fit", "from stickbreak._fits.bayes import fit"),
    ],
)
def test_an_import_that_points_up_is_caught(importer, source):
    (imported,) = imports(source)
    assert points_up(importer.split("."), imported)
