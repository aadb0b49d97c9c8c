import ast
import re
import sys
from importlib import metadata

import pytest
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

from tests.support.project import PROJECT, ROOT

MANUAL = (ROOT / "docs" / "dependencies.md").read_text()
LICENCES = dict(re.findall(r"^\| `([\w.-]+)` \| ([^|]+) \|", MANUAL, re.MULTILINE))
FAMILIES = ("MIT", "BSD", "Apache", "GPL", "MPL", "EPL", "ISC", "PSF")


def names_of(requirements):
    parsed = map(Requirement, requirements)
    wanted = (each for each in parsed if not each.marker or each.marker.evaluate({"extra": ""}))
    return {canonicalize_name(each.name) for each in wanted}


def families_in(text):
    return {family for family in FAMILIES if family in text}


def stated_families(name):
    fields = metadata.metadata(name)
    classifiers = [each for each in fields.get_all("Classifier", []) if each.startswith("License")]
    first_line = (fields.get("License") or "").partition("\n")[0]
    return families_in(fields.get("License-Expression") or " ".join([first_line, *classifiers]))


EXTRAS = PROJECT["optional-dependencies"]
AT_RUN_TIME = names_of(
    [
        *PROJECT["dependencies"],
        *(each for name in EXTRAS.keys() - {"test"} for each in EXTRAS[name]),
    ]
)
DECLARED = AT_RUN_TIME.union(*map(names_of, EXTRAS.values()))


def test_every_dependency_is_listed_with_the_licence_that_it_states():
    assert sorted(DECLARED - LICENCES.keys()) == []
    listed = {name: families_in(LICENCES[name]) for name in DECLARED}
    assert listed == {name: stated_families(name) for name in DECLARED}


def test_what_they_bring_along_is_listed_unless_it_is_permissive():
    found, waiting = set(), set(AT_RUN_TIME)
    while waiting:
        found.add(name := waiting.pop())
        waiting |= names_of(metadata.requires(name) or ()) - found
    permissive = {"MIT", "BSD", "Apache", "ISC", "PSF"}
    others = {name for name in found if not set() < stated_families(name) <= permissive}
    assert "paho-mqtt" in others
    assert sorted(others - LICENCES.keys()) == []


def test_every_binary_bundled_with_acados_is_listed():
    names = (file.name.split(".")[0] for file in metadata.files("comma-deps-acados"))
    binaries = {name for name in names if name.startswith("lib") or name == "t_renderer"}
    assert "libacados" in binaries
    assert sorted(binaries - LICENCES.keys()) == []


@pytest.mark.parametrize("name", ["natnetclient", "asyncio-mqtt"])
def test_the_swaps_are_explained(name):
    assert f"`{name}`" in MANUAL
    assert name not in DECLARED


def test_the_package_imports_only_what_it_declares():
    imported = set()
    for path in (ROOT / "ipc_offboard").rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_bytes())):
            if isinstance(node, ast.Import):
                imported |= {alias.name.partition(".")[0] for alias in node.names}
            elif isinstance(node, ast.ImportFrom) and not node.level:
                imported.add(node.module.partition(".")[0])
    declared = AT_RUN_TIME | {"pydantic-core", "paho-mqtt"}  # pydantic and aiomqtt expose them
    files = (file for name in declared for file in metadata.files(name))
    provided = {file.parts[0].partition(".")[0] for file in files}
    assert sorted(imported - provided - sys.stdlib_module_names) == ["ipc_offboard"]
