"""What a release promised, and the promises that another tree breaks."""

import json
import os
import re
import subprocess
import sys
import tempfile
import tomllib
from pathlib import Path

from tests.released import history

POSITIONAL = ("POSITIONAL_ONLY", "POSITIONAL_OR_KEYWORD")
STARS = {"VAR_POSITIONAL": "*", "VAR_KEYWORD": "**"}
# What a browser puts in the open part of a route. The others take a kernel's id.
ROUTE_PARTS = {
    "/voila/render/(.*)": ["index.ipynb", "picture.png"],
    "/voila/files/(.*)": ["picture.png", "picture.jpg", "picture.gif", "picture.svg"],
    r"/voila/assets/\w+/(.*)": ["page.js"],
    "/voila/static/(.*)": ["voila.js"],
    "/voila/templates/(.*)": ["robomp/static/page.js"],
    "/voila/api/themes/(.*)": ["@jupyterlab/theme-dark-extension/index.css"],
    "/voila/labextensions/(.*)": ["bqplot/static/remoteEntry.js"],
}
KERNEL_ID = "01234567-89ab-cdef-0123-456789abcdef"


def inspect_tree(tree, modules, names, add_exported=False):
    request = {"modules": sorted(modules), "names": sorted(names), "add_exported": add_exported}
    with tempfile.TemporaryDirectory() as scratch:
        answer = Path(scratch, "description.json")
        done = subprocess.run(
            [sys.executable, "-P", Path(__file__).with_name("describe.py"), answer],
            input=json.dumps(request),
            cwd=tree,
            env=os.environ | {"PYTHONPATH": str(tree), "NUMBA_CACHE_DIR": scratch},
            capture_output=True,
            text=True,
        )
        assert not done.returncode, f"{tree} could not be inspected:\n{done.stderr}"
        description = json.loads(answer.read_text("utf-8"))
    project = tomllib.loads((tree / "pyproject.toml").read_text("utf-8"))["project"]
    return description | {"scripts": [*project["scripts"]], "notebooks": [*history.notebooks(tree)]}


def promised_by(tree, recommended=()):
    """Describe a release, leaving out the members of classes that it did not document."""
    modules = history.public_modules(tree)
    names = {*history.names_used(tree), *recommended} - {"robomp_lab"}
    release = inspect_tree(tree, modules, names, add_exported=True)
    assert set(release["exported"]) == modules
    assert set(release["names"]) >= names
    sections = [part for text in history.pages(tree).values() for part in text.split("\n## ")]
    for path, item in release["names"].items():
        if "members" in item:
            # What fitting sets, such as coef_, shows only on an instance: see test_pickles.py.
            assert all(name.endswith("_") for name in item["unseen"]), (path, item["unseen"])
            item["members"] = {
                name: member
                for name, member in item["members"].items()
                if not re.fullmatch(r"[a-z]\w*_", name)
                and (member["described"] or in_manual(sections, path, name, member))
            }
    return release


def in_manual(sections, path, name, member):
    """Say whether a section of the manual names both a member of ours and its class."""
    if not member["owners"]:
        return False
    classes = "|".join([path.rpartition(".")[2], *member["owners"]])
    its_class = re.compile(rf"`[\w.]*\b({classes})`|\b({classes})\(")
    its_name = re.compile(rf"`\.?{name}[`(]|(?<![\w.])(?!robomp_lab)[\w.]*[\w)]\.{name}\b")
    return any(its_class.search(text) and its_name.search(text) for text in sections)


def broken_by(tree, release):
    """Return a sentence for each promise of a release that a tree does not keep."""
    return list(differences(release, inspect_tree(tree, release["exported"], release["names"])))


def differences(old, new):
    for module, names in old["exported"].items():
        if module not in new["exported"]:
            yield f"{module} can no longer be imported"
            continue
        for name in sorted({*names} - {*new["exported"][module]}):
            yield f"{module}.{name} is no longer in __all__"
    yield from each(old["names"], new["names"], "{}", item_changes)
    yield from each(old["methods"], new["methods"], "the method {}", entry_changes)
    yield from each(old["commands"], new["commands"], "{}", command_changes)
    if old["default command"] != new["default command"]:
        yield f"robomp-lab alone now runs {new['default command']}"
    for kind in ("scripts", "notebooks"):
        yield from (f"{name} is gone from the {kind}" for name in {*old[kind]} - {*new[kind]})
    yield from route_changes(old["routes"], new["routes"])


def each(old, new, label, changes):
    for name in old:
        where = label.replace("{}", name)
        yield from changes(where, old[name], new[name]) if name in new else [f"{where} is gone"]


def same(old, new):
    """Compare values from `describe.plain`. An object may have gained fields."""
    if isinstance(old, dict) and isinstance(new, dict):
        if "fields" in old and "fields" in new:
            new = new | {"fields": {k: v for k, v in new["fields"].items() if k in old["fields"]}}
        return old.keys() == new.keys() and all(same(old[key], new[key]) for key in old)
    if isinstance(old, list) and isinstance(new, list):
        return len(old) == len(new) and all(map(same, old, new))
    return json.dumps(old) == json.dumps(new)  # NaN is NaN, and True is not 1


def value_changes(where, old, new):
    if not same(old, new):
        yield f"{where} was {old!r} and is {new!r}"


def entry_changes(where, old, new):
    yield from each(old, new, f"{where}: {{}}", value_changes)


def default_changes(where, old, new):
    if "default" in old and "default" not in new:
        yield f"{where} has lost its default"
    elif "default" in old:
        yield from value_changes(f"{where}: the default", old["default"], new["default"])


def item_changes(where, old, new):
    widened = (old["kind"], new["kind"]) in {("attribute", "trait"), ("callable", "class")}
    if old["kind"] != new["kind"] and not widened:
        yield f"{where} has changed from {old['kind']} to {new['kind']}"
        return
    if old.get("writable") and not new["writable"]:
        yield f"{where} can no longer be set"
    yield from default_changes(where, old, new)
    yield from entry_changes(where, old.get("entries", {}), new.get("entries"))
    if "arguments" in old:
        yield from argument_changes(where, old["arguments"], new["arguments"])
    if old["kind"] == "class":
        yield from each(old["members"], new["members"], f"{where}.{{}}", item_changes)
        for base in sorted({*old["bases"]} - {*new["bases"]}):
            yield f"{where} is no longer a {base}"
        for name in sorted({*new["abstract"]} - {*old["abstract"]}):
            yield f"{where} now makes its subclasses write {name}"
        if old["unpacks"]:
            yield from value_changes(f"{where}: the tuple", old["unpacks"], new["unpacks"])


def argument_changes(where, old, new):
    old, new = ({STARS.get(a["kind"], n): a for n, a in given.items()} for given in (old, new))
    places = [name for name in new if new[name]["kind"] in POSITIONAL]
    for place, (name, before) in enumerate(old.items()):
        label = f"{where}({name})"
        if before["kind"] == "POSITIONAL_ONLY" and place < len(places):
            name = places[place]  # no caller knows its name
        if (after := new.pop(name, None)) is None:
            yield f"{label} is gone"
            continue
        if after["kind"] not in (before["kind"], "POSITIONAL_OR_KEYWORD"):
            yield f"{label} has changed from {before['kind']} to {after['kind']}"
        elif before["kind"] in POSITIONAL and places.index(name) != place:
            yield f"{label} has moved from position {place + 1} to {places.index(name) + 1}"
        yield from default_changes(label, before, after)
    for name, added in new.items():
        if "default" not in added and name not in STARS.values():
            yield f"{where}({name}) is new and required"
        elif "*" in old and name in places:
            yield f"{where}({name}) is new and takes what went to *args"


def command_changes(where, old, new):
    yield from each(old, new, f"{where} {{}}", flag_changes)
    for flag in new:
        if new[flag]["required"] and not old.get(flag, {}).get("required"):
            yield f"{where} {flag} is now required"


def flag_changes(where, old, new):
    for aspect in ("default", "value when given bare"):
        yield from value_changes(f"{where}: the {aspect}", old[aspect], new[aspect])
    counts = old["number of values"], new["number of values"]
    if counts not in {(None, "?"), (None, "+"), (None, "*"), ("?", "*"), ("+", "*")}:
        yield from value_changes(f"{where}: the number of values", *counts)
    refused = [text for text in old["accepts"] if text not in new["accepts"]]
    if new["choices"] is not None:
        refused += [c for c in old["choices"] or ["any value"] if c not in new["choices"]]
    yield from (f"{where} no longer takes {value!r}" for value in refused)


def route_changes(old, new):
    """Ask today's patterns for an address of each released route, as they may be respelled."""
    for pattern, verbs in old:
        for address in addresses(pattern):
            answered = next((those for other, those in new if re.match(other, address)), [])
            for verb in verbs:
                if verb not in answered:
                    yield f"the route {verb.upper()} {address} is gone"


def addresses(pattern):
    text = pattern.removesuffix("$").replace("/?", "/")
    filled = (re.sub(r"\(.*?\)", part, text) for part in ROUTE_PARTS.get(text, [KERNEL_ID]))
    filled = (address.replace(r"\w+", "0123abcd") for address in filled)  # a digest of the files
    found = [address for address in filled if re.match(pattern, address)]
    assert found, f"ROUTE_PARTS needs an example for {pattern}"
    return found
