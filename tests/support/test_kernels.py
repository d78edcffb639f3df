import os
import shutil
import subprocess
import sys
from pathlib import Path

import netcumulants as nc


def test_a_cached_kernel_is_not_kept_when_only_its_callee_changes(tmp_path):
    package = tmp_path / "netcumulants"
    shutil.copytree(Path(nc.__file__).parent, package, ignore=shutil.ignore_patterns("__pycache__"))
    header = "from netcumulants.support.kernels import kernel\n"
    (package / "caller.py").write_text(header + "from netcumulants.callee import g\n@kernel\ndef f(): return g()\n")
    script = "from netcumulants.caller import f; print(f(), sum(f.stats.cache_hits.values()))"
    printed = []
    for value in (1, 2, 2):
        (package / "callee.py").write_text(header + f"@kernel\ndef g(): return {value}\n")
        environment = os.environ | {"PYTHONPATH": str(tmp_path)}
        printed.append(
            subprocess.check_output([sys.executable, "-B", "-c", script], env=environment, text=True).split()
        )
    assert printed == [["1", "0"], ["2", "0"], ["2", "1"]]
