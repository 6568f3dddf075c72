import json
import threading
import time
from dataclasses import asdict, replace

import pytest

import dttmc
from dttmc.store import lock
from dttmc.store.files import Files


@pytest.fixture
def files(tmp_path):
    return Files(tmp_path / "store.zarr")


def leave_claim(files, **changes):
    holder = replace(lock.Holder.this_process("17"), **changes)
    files.write("run/claim-other.json", json.dumps(asdict(holder)).encode())


@pytest.mark.parametrize("elsewhere", [{"host": "node7"}, {"machine": "another container"}])
def test_a_claim_from_another_host_holds_until_it_expires(files, elsewhere):
    leave_claim(files, **elsewhere, pid=2**30, renewed_s=time.time() - lock.EXPIRY_S + 30)
    with pytest.raises(dttmc.InputError, match=r"\(job 17\).*expires"), lock.StoreLock(files, None).held():
        pass
    leave_claim(files, **elsewhere, renewed_s=time.time() - lock.EXPIRY_S - 1)
    with lock.StoreLock(files, None).held():
        assert "run/claim-other.json" not in lock.holders(files)
    assert lock.holders(files) == {}


@pytest.mark.parametrize("dead", [{"pid": 2**22 + 1}, {"started_s": -100}])
def test_a_dead_process_here_has_no_claim_even_if_its_number_is_in_use_again(files, dead):
    leave_claim(files, **dead)
    assert lock.live_holder(files) is None


def test_a_live_process_here_keeps_its_claim_however_long_it_stalls(files):
    leave_claim(files, renewed_s=0)
    assert lock.live_holder(files).job == "17"


def test_of_runs_that_start_together_at_most_one_holds_the_store(files):
    start, inside, most = threading.Barrier(8), [], []

    def compete():
        start.wait()
        try:
            with lock.StoreLock(files, None).held():
                inside.append(1)
                time.sleep(0.05)
                most.append(len(inside))
                inside.pop()
        except lock.StoreLocked:
            pass

    files.write("zarr.json", b"{}")
    threads = [threading.Thread(target=compete) for _ in range(8)]
    for thread in threads:
        thread.start()
    for thread in threads:
        thread.join()
    assert set(most) == {1}


def test_a_run_that_was_taken_over_stops(files, monkeypatch):
    monkeypatch.setattr(lock, "RENEWAL_S", 0.01)
    with lock.StoreLock(files, None).held() as held:
        held.check()
        (own,) = lock.holders(files)
        leave_claim(files, host="node7")
        with pytest.raises(dttmc.RunError, match="node7"):
            for _ in range(1000):
                files.remove(own)
                time.sleep(0.01)
                held.check()
