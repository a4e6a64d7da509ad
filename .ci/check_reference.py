"""Fail unless the site in the given folder documents every public name."""

import inspect
import os
import sys
from pathlib import Path

from sphinx.util.inventory import InventoryFile

import rankreg as rr
import rankreg.sklearn


def public_names():
    """Every export, and every attribute and method of an exported class, inherited or not."""
    for module in (rr, rr.datasets, rankreg.sklearn):
        for export in module.__all__:
            yield (name := f"{module.__name__}.{export}")
            kind = getattr(module, export)
            if module is rankreg.sklearn:
                members = {"fit", "predict", "predict_proba"} & set(dir(kind))
            elif inspect.isclass(kind) and not issubclass(kind, BaseException):
                members = {*dir(kind), *getattr(kind, "__dataclass_fields__", ())}
            else:
                continue
            yield from (f"{name}.{member}" for member in members if member[0] != "_")


with (Path(sys.argv[1]) / "objects.inv").open("rb") as stream:
    inventory = InventoryFile.load(stream, "", os.path.join)
documented = {name for kind in inventory if kind.startswith("py:") for name in inventory[kind]}
wanted = set(public_names())
assert "rankreg.MRSSResult.bootstrap" in wanted
if missing := sorted(wanted - documented):
    sys.exit(f"The reference lacks {', '.join(missing)}.")
print(f"The reference has all {len(wanted)} public names.")
