"""Running a script in a process of its own, and finding what it leaves running."""

import os
import subprocess
import sys
import textwrap

import psutil


def survivors(mark):
    """Processes that descend from the marked one. Ray's workers overwrite their environment."""
    alive = psutil.process_iter(["cwd", "status"])
    found = [p for p in alive if p.info["cwd"] == str(mark) and p.info["status"] != "zombie"]
    return [p for p in psutil.wait_procs(found, timeout=10)[1] if p.status() != "zombie"]


def python(script, folder, *, prefix=(), status=0, **settings):
    """It has a process group to itself, which it may signal."""
    environment = {k: v for k, v in os.environ.items() if not k.startswith("RAY_")} | settings
    done = subprocess.run(
        [*prefix, sys.executable, "-c", textwrap.dedent(script)],
        cwd=folder,
        env=environment,
        start_new_session=True,
        capture_output=True,
        text=True,
        timeout=240,
    )
    assert done.returncode == status, done.stderr
    return done
