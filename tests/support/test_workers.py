import subprocess
import sys

import pytest

SCRIPT = """
import sys, threading
from netcumulants.support.workers import process_pool

sys.marked = True
if {with_thread}:
    threading.Thread(target=threading.Event().wait, daemon=True).start()
with process_pool(1, reuse=False, may_fork={may_fork}) as pool:
    print(pool.submit(eval, "hasattr(__import__('sys'), 'marked')").result())
"""


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux forks")
@pytest.mark.parametrize(
    ("may_fork", "with_thread", "forked"), [(True, False, True), (True, True, False), (False, False, False)]
)
def test_a_worker_is_a_fork_only_on_request_and_with_no_other_thread(may_fork, with_thread, forked):
    script = SCRIPT.format(may_fork=may_fork, with_thread=with_thread)
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, timeout=60)
    assert (done.stdout.strip(), done.stderr) == (str(forked), "")
