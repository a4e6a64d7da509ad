import os
import shutil
import subprocess
import sys
from pathlib import Path

import rankreg as rr


def python(code, folder, **variables):
    command, variables = [sys.executable, "-B", "-c", code], os.environ | variables
    return subprocess.run(command, cwd=folder, env=variables, capture_output=True, text=True)


def test_a_cached_kernel_follows_an_edit_to_one_that_it_calls(tmp_path):
    kernels = tmp_path / "rankreg/kernels"
    kernels.mkdir(parents=True)
    shutil.copy(Path(rr.__file__).parent / "kernels/_compile.py", kernels)
    for folder in (kernels, kernels.parent):
        (folder / "__init__.py").touch()
    head = "from rankreg.kernels._compile import kernel\n"
    (kernels / "a.py").write_text(f"{head}from .b import g\n@kernel\ndef f(): return g()\n")
    code = "from rankreg.kernels.a import f; print(f(), len(f.stats.cache_hits))"
    found = []
    for value in (1, 1, 2):
        if not found or value == 2:
            (kernels / "b.py").write_text(f"{head}@kernel\ndef g(): return {value}\n")
        found.append(python(code, tmp_path).stdout.strip())
    assert found == ["1 0", "1 1", "2 0"]


def test_a_disabled_compiler_is_named():
    code = "import rankreg as rr; rr.orm('wage ~ educ', rr.datasets.load_mroz())"
    done = python(code, Path(rr.__file__).parents[1], NUMBA_DISABLE_JIT="1")
    assert "NUMBA_DISABLE_JIT has turned off" in done.stderr.splitlines()[-1]
