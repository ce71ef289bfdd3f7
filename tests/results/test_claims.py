"""What killed processes leave is cleared away, and what living ones hold is not, without locks."""

import errno
import fcntl
import os
import signal
import time

import pytest
from own_process import python

import cachegame
from cachegame.base.disk import claims, files

SWEEP = {"vary": {"capacity": [1, 2]}, "replications": 1, "serial": True}


def hidden(folder):
    return {path.name for path in folder.glob(".*")}


@pytest.fixture
def no_locks(monkeypatch):
    def flock(*_):
        raise OSError(errno.ENOSYS, os.strerror(errno.ENOSYS))

    monkeypatch.setattr(fcntl, "flock", flock)


def test_the_drafts_of_a_killed_save_go_with_the_next_save(tmp_path):
    script = """
        import os, cachegame
        kill = lambda text: text == "saving the result" and os.kill(os.getpid(), 9)
        cachegame.run("paradox-before", engine="sim", no_bound=True, out=".", progress=kill)
        """
    python(script, tmp_path, status=-signal.SIGKILL)
    assert sum(path.stat().st_size > 0 for path in tmp_path.glob(".*.part")) == 2
    for name in (".0123456789ab.part", ".download.part"):  # an earlier release's, and a user's
        (tmp_path / name).write_text("half")
    cachegame.run("paradox-before", engine="sim", no_bound=True, out=tmp_path)
    assert hidden(tmp_path) == {".download.part"}


def test_the_drafts_of_a_save_that_is_under_way_stay(tmp_path):
    with files.all_or_nothing():
        files.write_text(tmp_path / "slow.txt", "slow")
        python("import cachegame; cachegame.export('paradox-before', 'quick.json')", tmp_path)
    assert {path.name for path in tmp_path.iterdir()} == {"slow.txt", "quick.json"}


def test_another_machines_claim_holds_for_as_long_as_it_is_renewed(tmp_path, monkeypatch):
    monkeypatch.setattr(claims, "RENEWAL_SECONDS", 0.01)
    long_ago = (time.time() - 2 * claims.LIFE_SECONDS,) * 2

    def is_shared():
        with claims.claiming(tmp_path, ".part") as (_, found):
            return found

    with claims.claiming(tmp_path, ".part") as (theirs, _):
        claims.draft_under(theirs, 0).write_text("half")
        monkeypatch.setattr(claims, "_machine", lambda: "0" * 12)
        os.utime(theirs, long_ago)
        deadline = time.monotonic() + 30
        while theirs.stat().st_mtime < long_ago[0] + 1 and time.monotonic() < deadline:
            time.sleep(0.01)
        assert is_shared() and len(hidden(tmp_path)) == 2
    time.sleep(0.05)  # for the last renewal
    theirs.touch()
    os.utime(theirs, long_ago)
    assert not is_shared() and not hidden(tmp_path)


def test_without_locks_a_sweep_runs_and_still_keeps_out_a_second(no_locks, tmp_path):
    refusals = []

    def intrude(text):
        if text.startswith("1 of"):
            with pytest.raises(cachegame.InputError, match="another sweep is writing") as caught:
                cachegame.sweep("paradox-before", out=tmp_path, **SWEEP)
            refusals.append(caught.value)

    rows = cachegame.sweep("paradox-before", out=tmp_path, progress=intrude, **SWEEP)
    assert (len(rows), len(refusals), hidden(tmp_path)) == (2, 1, set())


def test_without_locks_a_killed_sweep_resumes(no_locks, tmp_path):
    script = f"""
        import fcntl, os, cachegame
        def flock(*_): raise OSError(38, "no locks")
        fcntl.flock = flock
        kill = lambda text: text.startswith("1 of") and os.kill(os.getpid(), 9)
        cachegame.sweep("paradox-before", out=".", progress=kill, **{SWEEP})
        """
    python(script, tmp_path, status=-signal.SIGKILL)
    assert len(hidden(tmp_path)) == 1
    assert len(cachegame.sweep("paradox-before", out=tmp_path, **SWEEP)) == 2
    assert not hidden(tmp_path)


def test_a_process_that_only_has_the_id_of_a_claims_owner_does_not_hold_it(tmp_path):
    with claims.claiming(tmp_path, ".part") as (claim, _):
        pass
    claim.touch()
    os.utime(claim, (1, 1))  # from long before this process began
    files.write_text(tmp_path / "new.txt", "new")
    assert not hidden(tmp_path)
