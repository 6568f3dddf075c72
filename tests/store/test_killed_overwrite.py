"""An overwrite whose process is killed outright."""

import signal

import processes
import pytest
import support

import dttmc

STUDY = support.study(interferers={"handsets": support.HANDSETS}, trials=8192)


@pytest.mark.slow
def test_the_old_result_outlives_it_and_the_same_command_finishes_it(run, tmp_path):
    store, other = tmp_path / "store.zarr", STUDY | {"seed": 2}
    old, new = run(STUDY, store=store), run(other)
    arguments = "run", support.write(tmp_path / "other.yaml", other), "-o", store, "--overwrite", "--workers", 1
    # The process kills itself as it is about to put the draft's first chunk in place.
    processes.set_faults(store / "run/next", fatal=min(processes.chunks(store)))
    assert processes.call(*arguments, env=processes.environment()).returncode == -signal.SIGKILL
    assert list(store.glob("run/claim*")) and dttmc.open_result(store).identical(old)

    (store / "run/next.faults").unlink()
    assert run(other, store=store, overwrite=True).identical(new)
    assert not old.p_i.equals(new.p_i) and not (store / "run/next").exists()
