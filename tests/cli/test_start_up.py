import subprocess
import sys


def test_help_loads_no_heavy_library():
    script = "import sys, netcumulants.cli; print(sorted({'numpy', 'numba', 'awkward', 'uproot'} & set(sys.modules)))"
    assert subprocess.check_output([sys.executable, "-c", script], text=True) == "[]\n"
