"""Fail if the public interface has lost or changed anything since a release.

This is `griffe check`, told what is public: the modules other than `datasets` and `sklearn` are
internal, and so is the constructor of a result, which needs private arguments.
"""

import sys

import griffe

RELEASES = {
    "0.1.0": "d3cb2f2",
    "0.2.0": "613abb2",
    "0.3.0": "517b73d",
    "0.3.1": "c512b36",
    "0.3.2": "8a98bae",
}


def public(package):
    for name, module in package.modules.items():
        module.public = name in ("datasets", "sklearn")
    return package


def is_private(breakage):
    function = breakage.obj
    return function.name == "__init__" and any(
        p.name.startswith("_") and p.required for p in function.parameters
    )


def keeps_public_bases(breakage):
    """Griffe counts the direct bases, but only those that the package exports are promised."""
    if breakage.kind is not griffe.BreakageKind.CLASS_REMOVED_BASE:
        return False
    old = {base.canonical_path.rpartition(".")[2] for base in breakage.old_value}
    lost = old - {base.name for base in breakage.obj.mro()}
    return lost.isdisjoint(current.members)


current = public(griffe.load("rankreg", search_paths=["."]))
failed = False
for version, commit in RELEASES.items():
    released = public(griffe.load_git("rankreg", ref=commit))
    found = griffe.find_breaking_changes(released, current)
    breaks = [b for b in found if not (is_private(b) or keeps_public_bases(b))]
    for breakage in breaks:
        print(breakage.explain())
    print(f"{len(breaks)} breaking changes since {version}")
    failed |= bool(breaks)
sys.exit(failed)
