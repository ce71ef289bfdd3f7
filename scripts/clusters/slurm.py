"""`examples/slurm.sbatch`, under a real Slurm on the three hosts.

Each host has a name and a /tmp of its own. All share one home folder, as on a real cluster.
"""

import json
import os
import re
import secrets
import shutil
import socket
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from trials import the_run

import cachegame
from clusters import hosts
from clusters.hosts import HEAD_IP, WORKER_IPS, Checks, comes_true, shell

SBATCH_FILE = Path(__file__).parents[2] / "examples" / "slurm.sbatch"
NODES = dict(zip(("node0", "node1", "node2"), (HEAD_IP, *WORKER_IPS), strict=True))
CONFIGURATION = """
ClusterName=trial
SlurmctldHost=node0({head})
SlurmUser=root
AuthInfo=socket={root}/munge.socket
StateSaveLocation={root}/state
SlurmdSpoolDir={root}/spool-%n
SlurmctldPidFile={root}/slurmctld.pid
SlurmdPidFile={root}/%n.pid
SlurmctldLogFile={root}/slurmctld.log
SlurmdLogFile={root}/%n.log
ProctrackType=proctrack/linuxproc
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU_Memory
SlurmdParameters=config_overrides
MpiDefault=none
ReturnToService=2
{nodes}
PartitionName=all Nodes=ALL Default=YES State=UP
"""
RUN = "run barabasi-albert:2000 --items 30 --servers 4 --latency 0.2 --actors 6 --no-bound"
ENDLESS = "run no-equilibrium --actors 3 --patience 10000000 --max-rounds 10000000"
# Each run but those with a threshold goes on until its timeout.
SWEEP = "sweep no-equilibrium --vary threshold=0,0.5 --replications 60 --timeout 3"
SWEEP += " --patience 10000000 --max-rounds 10000000 --latency 0.1 --speed 0.01"


@contextmanager
def running_slurm() -> Iterator[Path]:
    """Yields a folder with `home`, and `tmp-NODE` for each node."""
    with tempfile.TemporaryDirectory(dir="/var/tmp") as name, hosts.ending_new_processes():
        root = Path(name)
        nodes = [f"NodeName={n} NodeAddr={ip} CPUs=2 RealMemory=6000" for n, ip in NODES.items()]
        text = CONFIGURATION.format(root=root, head=HEAD_IP, nodes="\n".join(nodes))
        (root / "slurm.conf").write_text(text)
        (root / "munge.key").write_bytes(secrets.token_bytes(128))
        names = NODES | {"localhost": "127.0.0.1"}
        (root / "hosts").write_text("".join(f"{ip} {name}\n" for name, ip in names.items()))
        for folder in ("home", "state", *(f"tmp-{node}" for node in NODES)):
            (root / folder).mkdir()
        os.environ["SLURM_CONF"] = str(root / "slurm.conf")
        munge = " ".join(
            f"--{kind}-file={root}/munge.{kind}" for kind in ("key", "log", "pid", "seed")
        )
        own_name = socket.gethostname()
        shell(f"mount --bind {root}/hosts /etc/hosts", "hostname node0")
        try:
            _quietly(f"munged --force --socket={root}/munge.socket {munge}")
            shell("slurmctld")
            for prefix, node in zip(hosts.PREFIXES, NODES, strict=True):
                start = f"hostname {node}; mount --bind {root}/tmp-{node} /tmp; slurmd"
                _quietly(f"{prefix} unshare --mount --uts sh -ec", start)
            if not comes_true(lambda: shell("sinfo -h -t idle -o %D").strip() == "3", 60):
                sys.exit("".join(path.read_text() for path in root.glob("*.log")))
            yield root
        finally:
            # With a name that no file knows, a later Ray would ask a name server for its address.
            shell("umount /etc/hosts", f"hostname {own_name}")


def _quietly(command: str, *more: str) -> None:
    done = subprocess.run([*command.split(), *more], stderr=subprocess.PIPE, text=True)
    if done.returncode:
        sys.exit(done.stderr)


class Job:
    def __init__(self, home: Path, command: str, *options: str) -> None:
        size = ["--nodes", "3", "--cpus-per-task", "1", "--mem", "3000"]
        said = subprocess.check_output(
            ["sbatch", "--parsable", *size, *options, SBATCH_FILE, *command.split()],
            cwd=home,
            env=os.environ | {"HOME": str(home), "MPLCONFIGDIR": str(home / "matplotlib")},
        )
        self.number = int(said)
        self.log = home / f"slurm-{self.number}.out"

    def field(self, name: str) -> str:
        said = shell(f"scontrol --oneliner show job {self.number}")
        return dict(re.findall(r"(\w+)=(\S*)", said))[name]

    def has_said(self, text: str) -> bool:
        return self.log.exists() and text in self.log.read_text()

    def status(self) -> int:
        """Waits for its end."""
        comes_true(lambda: self.field("JobState") not in ("PENDING", "RUNNING", "COMPLETING"), 600)
        print(f"--- job {self.number}, {self.field('RunTime')}\n{self.log.read_text()[-1500:]}")
        return int(self.field("ExitCode").partition(":")[0])


def checks() -> Checks:
    if not shutil.which("slurmctld"):
        sys.exit("error: install slurm-wlm, or name the other parts")
    if any(Path(place).is_relative_to("/tmp") for place in (SBATCH_FILE, sys.prefix)):
        sys.exit("error: each host gets a /tmp of its own, so the checkout must be elsewhere")
    with running_slurm() as root, hosts.noting_outside_contacts() as silence:
        home, daemons = root / "home", hosts.processes()
        yield from _two_jobs_at_once(home)
        yield from _sweep_that_is_cut_off(home)
        yield from _runs_that_are_stopped(home)
        yield "no process is left", comes_true(lambda: hosts.processes() <= daemons, 30)
        left = [*root.glob("tmp-*/*"), *home.glob(".*")]
        yield f"no file is left {left or ''}", not left
        yield silence()


def _two_jobs_at_once(home: Path) -> Checks:
    jobs = [Job(home, f"{RUN} --seed {seed} --out run{seed}") for seed in (0, 1)]
    are_together = comes_true(lambda: all(job.field("JobState") == "RUNNING" for job in jobs), 20)
    yield "two jobs share the machines at once", are_together
    for seed, job in enumerate(jobs):
        yield "a run reaches its sink", job.status() == 0
        result = cachegame.read(home / f"run{seed}")
        options = result.game_options | result.options | {"engine": "sim", "actors": None}
        alone = cachegame.run(result.source, **options)
        yield "it is the run of sim", the_run(result) == the_run(alone)
        yield f"it used {result.machines}", result.machines == dict.fromkeys(NODES.values(), 2)


def _sweep_that_is_cut_off(home: Path) -> Checks:
    def rows() -> list[str]:
        return (home / "study" / "rows.jsonl").read_text().splitlines()

    # Slurm sends the signal for a limit of three minutes after at most one.
    status, kept = Job(home, f"{SWEEP} --out study", "--time", "3").status(), rows()
    yield (
        f"near its limit a sweep stops with {len(kept)} rows",
        status == 143 and 0 < len(kept) < 120,
    )
    status = Job(home, f"{SWEEP} --out study").status()
    is_whole = sorted(json.loads(row)["cell"] for row in rows()) == list(range(120))
    yield "the same command resumes it", status == 0 and is_whole and rows()[: len(kept)] == kept


def _runs_that_are_stopped(home: Path) -> Checks:
    status = Job(home, ENDLESS, "--time", "3").status()
    saved = [cachegame.read(folder).status for folder in home.glob("cachegame-*")]
    yield (
        "near its limit a run saves, even without --out",
        (status, saved) == (143, ["interrupted"]),
    )
    job = Job(home, f"{ENDLESS} --out cancelled")
    comes_true(lambda: job.has_said("round "), 120)
    shell(f"scancel {job.number}")
    job.status()
    yield "so does one that is cancelled", cachegame.read(home / "cancelled").moves > 0
