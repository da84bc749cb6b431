"""One seed gives one result, however many threads the linear algebra is allowed."""

import os
import subprocess
import sys

SCRIPT = """
import sys
from cutmap_cli import load, solve
result = solve(load(sys.argv[1]))
print(result.evaluations, result.design)
"""


def test_a_solve_through_python_is_the_same_on_one_thread_and_on_two(problems):
    command = [sys.executable, "-c", SCRIPT, problems / "thesis" / "III-6-1.yaml"]
    one, two = (
        subprocess.check_output(command, env=os.environ | {"OPENBLAS_NUM_THREADS": count})
        for count in "12"
    )
    assert one == two
