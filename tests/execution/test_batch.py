"""Profiles, job scripts and the queue, against stand-ins for each batch system's commands."""

import json
import os
import stat
import subprocess
import sys
import time
from types import SimpleNamespace

import dask
import processes
import pytest
import support

import dttmc
from dttmc.execution import entry, node_main
from dttmc.execution.batch import pool, watching
from dttmc.execution.batch.profile import ClusterProfile
from dttmc.execution.batch.queue import Queue, QueuedJob, QueueError
from dttmc.execution.folder import CONNECTION, JobFolder, job_name
from dttmc.pipeline.progress import SAMPLING, Progress
from dttmc.store.files import Files

SYSTEMS = ["slurm", "pbs", "sge", "lsf", "htcondor"]
PROFILE = {
    "system": "slurm",
    "account": "radio-7",
    "driver": {"walltime": "1-02:00:00"},
    "workers": {"cores": 4, "memory_gb": 6, "walltime": "00:30:30", "max_jobs": 10},
}
AWKWARD = 'it\'s a "$(touch x)"; `touch y` & %j \\ *.zarr'


@pytest.fixture
def submit(cli, tmp_path):
    def submit(*arguments, store="out.zarr", study=support.CONSTANT, **profile):
        support.write(tmp_path / "study.yaml", study)
        support.write(tmp_path / "site.yaml", PROFILE | profile)
        return cli("submit", "study.yaml", "-o", store, "--profile", "site.yaml", *arguments)

    return submit


@pytest.fixture
def commands(tmp_path_factory, monkeypatch):
    """commands(name="shell text") puts stand-ins first on the PATH. Each call is noted in calls()."""
    folder = tmp_path_factory.mktemp("bin")
    monkeypatch.setenv("PATH", f"{folder}{os.pathsep}{os.environ['PATH']}")

    def commands(**bodies):
        for name, body in bodies.items():
            (folder / name).write_text(f'#!/bin/bash\necho "{name} $*" >>"{folder}/calls"\n{body}\n')
            (folder / name).chmod(0o755)

    commands.calls = lambda: (folder / "calls").read_text().splitlines()
    return commands


@pytest.mark.parametrize(
    ("system", "worker", "driver"),
    [
        (
            "slurm",
            ["#SBATCH -A radio-7", "#SBATCH --cpus-per-task=4", "#SBATCH --mem=6G", "#SBATCH -t 00:30:30"],
            "#SBATCH -t 26:00:00",
        ),
        (
            "pbs",
            ["#PBS -A radio-7", "#PBS -l select=1:ncpus=4:mem=6144MB", "#PBS -l walltime=00:30:30"],
            "#PBS -l walltime=26:00:00",
        ),
        ("sge", ["#$ -P radio-7", "#$ -pe smp 4", "#$ -l h_rt=00:30:30", "#$ -S /bin/bash"], "#$ -l h_rt=26:00:00"),
        ("lsf", ['#BSUB -P "radio-7"', "#BSUB -n 4", '#BSUB -R "span[hosts=1]"', "#BSUB -W 00:31"], "#BSUB -W 26:00"),
        (
            "htcondor",
            ["accounting_group = radio-7", "MY.DaskWorkerCores = 4", "Arguments = worker.sh"],
            "MY.DaskWorkerCores = 1",
        ),
    ],
)
def test_a_profile_becomes_its_systems_directives(submit, tmp_path, system, worker, driver):
    workers = PROFILE["workers"] | {"directives": ["-pe smp {cores}"] * (system == "sge")}
    status, out, _ = submit("--dry-run", "--json", system=system, workers=workers)
    scripts, suffix = json.loads(out)["scripts"], "sub" if system == "htcondor" else "sh"
    assert status == 0
    assert set(worker) < set(scripts[f"worker.{suffix}"].splitlines())
    assert driver in scripts[f"driver.{suffix}"].splitlines()
    assert sorted(path.name for path in tmp_path.iterdir()) == ["site.yaml", "study.yaml"]


@pytest.mark.parametrize("system", SYSTEMS)
def test_shipped_profiles_work_as_they_are_and_with_every_option_uncommented(cli, tmp_path, system):
    support.write(tmp_path / "study.yaml", support.CONSTANT)
    assert cli("submit", "study.yaml", "--profile", system, "--dry-run")[0] == 0
    assert system in json.loads(cli("profile", "--json")[1])["profiles"]
    assert cli("profile", system)[0] == 0
    path = tmp_path / f"{system}.yaml"
    lines = path.read_text().splitlines()
    path.write_text(
        "\n".join(line.replace("# ", "", 1) if line.lstrip().startswith("#") else line for line in lines[2:])
    )
    status, out, error = cli("submit", "study.yaml", "--profile", path, "--dry-run")
    assert (status, error) == (0, "")
    assert "module load" in out


@pytest.mark.parametrize("system", SYSTEMS)
def test_names_and_paths_reach_the_command_as_text(submit, tmp_path, system):
    python = tmp_path / "my python"
    python.write_text(f"#!/bin/bash\nprintf '%s\\n' \"$@\" >>'{tmp_path}/arguments'\n")
    python.chmod(0o755)
    workers = PROFILE["workers"] | {"cores": 1}
    study = support.CONSTANT | {"name": "x\n#SBATCH --exclusive\ntouch z"}
    out = submit("--dry-run", "--json", store=AWKWARD, study=study, system=system, python=str(python), workers=workers)[
        1
    ]
    folder = tmp_path / f"{AWKWARD}.jobs"
    folder.mkdir()
    for name, script in json.loads(out)["scripts"].items():
        assert "exclusive" not in script
        shell_lines = ("exec", "dttmc_note=", "[[ ! -f")
        assert not any("touch" in line for line in script.splitlines() if not line.startswith(shell_lines))
        if name.endswith(".sh"):
            subprocess.run(["bash", "-c", script], cwd=tmp_path, check=True)
    assert (tmp_path / "arguments").read_text().splitlines().count(str(folder)) == 2
    assert not any((tmp_path / name).exists() for name in "xyz")


def test_the_nodes_python_may_be_in_the_home_folder(submit, tmp_path):
    (python := tmp_path / "my python").write_text("#!/bin/bash\necho started\n")
    python.chmod(0o755)
    script = json.loads(submit("--dry-run", "--json", python="~/my python")[1])["scripts"]["worker.sh"]
    environment = os.environ | {"HOME": str(tmp_path)}
    assert subprocess.check_output(["bash", "-c", script], env=environment, text=True) == "started\n"


@pytest.mark.parametrize(
    ("profile", "message"),
    [
        ({"directives": ["#SBATCH --qos=normal"]}, "Leave out its first word"),
        ({"workers": PROFILE["workers"] | {"memory_gb": 12000}}, "memory_gb is 12000, which looks like MB"),
        ({"driver": PROFILE["driver"] | {"memory_gb": 4096}}, "memory_gb is 4096, which looks like MB"),
    ],
)
def test_lines_and_units_copied_from_a_job_script_are_refused(submit, profile, message):
    status, _, error = submit("--dry-run", **profile)
    assert status == 2 and message in error


@pytest.mark.parametrize(
    ("setup", "starts"),
    [
        (["source ./site.sh", "module load python", "# a remark", "if true; then", "echo", "fi"], True),
        (["source ./site.sh", "module load nonesuch", "echo"], False),
        (["source ./absent.sh", "echo"], False),
        (["no-such-command\necho"], False),
    ],
)
def test_a_job_ends_if_a_line_of_its_setup_fails_but_not_for_what_fails_inside_it(submit, tmp_path, setup, starts):
    support.write(tmp_path / "site.sh", 'false\nmodule() { false; [ "$2" = python ]; }\n')
    scripts = json.loads(submit("--dry-run", "--json", setup=setup, python="echo")[1])["scripts"]
    script = support.write(tmp_path / "driver.sh", scripts["driver.sh"])
    ran = subprocess.run(["bash", script], cwd=tmp_path, capture_output=True, text=True)
    assert (ran.returncode == 0, "dttmc drive" in ran.stdout, "setup failed" not in ran.stderr) == (starts,) * 3


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"system": "slrum"}, 'line 1: system is "slrum". Did you mean slurm?'),
        ({"queue": "short; reboot"}, "queue is 'short; reboot', which is not a plain name"),
        ({"driver": {"walltime": "12:00"}}, "line 4: driver.walltime is 12:00. Write HH:MM:SS"),
        ({"driver": {"walltime": 60}}, "driver.walltime is 60. Write HH:MM:SS"),
        ({"driver": {"wall_time": "01:00:00"}}, "driver.wall_time is not a known key. Did you mean walltime?"),
        ({"directives": ["--qos=a\nreboot"]}, "holds a line break"),
        ({"directives": ["--job-name=mine"]}, "dttmc finds its jobs by their own names"),
        ({"system": "lsf", "directives": ["-Jmine"]}, "dttmc finds its jobs by their own names"),
        ({"system": "htcondor", "directives": ["Batch_Name = mine"]}, "dttmc finds its jobs by their own names"),
        ({"dashboard_address": 8787}, "dashboard_address is 8787. Write HOST:PORT"),
        ({"system": "sge"}, "parallel environment"),
        ({"system": "htcondor", "queue": "short"}, "means nothing to HTCondor"),
        ({"system": "htcondor", "directives": ["--qos"]}, "NAME = VALUE"),
        ({"quota": {"bytes": 1000}}, "quota.bytes is 1,000, but this study may need"),
        ({"quota": {"files": 50}}, "quota.files is 50, but this study may need"),
        ({"store": "two\nlines.zarr"}, "line break"),
        ({"study": support.CONSTANT | {"trials": 0}}, "trials is 0"),
    ],
)
def test_bad_input_is_refused_before_anything_is_queued_or_written(submit, commands, tmp_path, changes, words):
    commands(sbatch="exit 9", squeue="exit 9", scancel="")
    status, out, error = submit(**changes)
    assert (status, out, error.count("\n")) == (2, "", 1)
    assert words in error
    assert sorted(path.name for path in tmp_path.iterdir()) == ["site.yaml", "study.yaml"]


def test_a_machine_without_the_batch_system_says_so(submit, monkeypatch):
    monkeypatch.setenv("PATH", "")
    assert "There is no sbatch here" in submit()[2]


def test_a_job_that_the_queue_refuses_leaves_the_store_as_it_was(submit, commands, run, tmp_path):
    commands(sbatch="echo 'invalid partition specified' >&2; exit 1", squeue="", scancel="")
    status, _, error = submit()
    assert status == 2
    assert "invalid partition specified" in error
    assert sorted(path.name for path in tmp_path.iterdir()) == ["site.yaml", "study.yaml"]
    run(support.CONSTANT, store="out.zarr")
    before = processes.contents(tmp_path / "out.zarr")
    assert submit("--overwrite")[0] == 2
    assert processes.contents(tmp_path / "out.zarr") == before


def test_a_folder_that_others_can_enter_is_not_trusted_with_keys(submit, tmp_path):
    (tmp_path / "out.zarr.jobs").mkdir()
    (tmp_path / "out.zarr.jobs").chmod(0o755)
    assert "others cannot enter" in submit("--dry-run")[2]


def sge_job(number, name, state):
    return (
        f"<job_list><JB_job_number>{number}</JB_job_number><JB_name>{name}</JB_name><state>{state}</state></job_list>"
    )


# What each system prints: on submission, and for a running driver, a waiting worker and someone else's job.
ANSWERS = {
    "slurm": {
        "sbatch": "Submitted batch job 41",
        "squeue": "41 NAME-d RUNNING None\n42 NAME-w PENDING Priority\n43 other RUNNING None",
    },
    "pbs": {"qsub": "41"},
    "sge": {
        "qsub": 'Your job 41 ("NAME-d") has been submitted',
        "qstat": "<info>"
        + "".join(map(sge_job, (41, 42, 43), ("NAME-d", "NAME-w", "x"), ("r", "qw", "r")))
        + "</info>",
    },
    "lsf": {"bsub": "Job <41> is submitted to queue <normal>.", "bjobs": "41 NAME-d RUN\n42 NAME-w PEND\n43 other RUN"},
    "htcondor": {
        "condor_submit": "1 job(s) submitted to cluster 41.",
        "condor_q": "41 NAME-d 2\n42 NAME-w 1\n43 other 2",
    },
}
CANCEL = {"slurm": "scancel", "pbs": "qdel", "sge": "qdel", "lsf": "bkill", "htcondor": "condor_rm"}


@pytest.mark.slow
@pytest.mark.parametrize("system", SYSTEMS)
def test_submit_status_and_cancel_speak_each_systems_language(submit, cli, commands, tmp_path, system):
    name, queued = job_name(Files(tmp_path / "out.zarr")), tmp_path / "queued"
    (submitter, said), *listers = ANSWERS[system].items()
    listing = {lister: f"cat <<'END'\n{text.replace('NAME', name)}\nEND" for lister, text in listers}
    listing = listing or {"qselect": f'case "$*" in *"{name}-d -s R") echo 41;; *"{name}-w -s Q"*) echo 42;; esac'}
    empty = {"sge": "echo '<job_info/>'", "lsf": "echo 'No unfinished job found' >&2; exit 255"}.get(system, ":")
    commands(
        **{submitter: f"test -f driver.sh && touch '{queued}' && echo '{said}'", CANCEL[system]: f"rm '{queued}'"},
        **{lister: f"if [ -f '{queued}' ]; then\n{text}\nelse {empty}; fi" for lister, text in listing.items()},
    )
    profile = {"system": system, "workers": PROFILE["workers"] | {"cores": 1}}
    assert json.loads(submit("--json", **profile)[1])["job"] == "41"
    assert stat.S_IMODE((tmp_path / "out.zarr.jobs").stat().st_mode) == 0o700

    status = json.loads(cli("status", "out.zarr", "--json")[1])
    assert (status["state"], status["complete"]) == ("running", False)
    assert [tuple(job.values()) for job in status["jobs"]] == [
        ("41", "driver", "running", None),
        ("42", "worker", "waiting", "Priority" if system == "slurm" else None),
    ]
    assert "in the queue already, job 41" in submit(**profile)[2]

    (tmp_path / "out.zarr").rename(tmp_path / "copy.zarr")
    assert json.loads(cli("cancel", "copy.zarr", "--json")[1])["cancelled"] == []
    (tmp_path / "copy.zarr").rename(tmp_path / "out.zarr")
    assert json.loads(cli("cancel", "out.zarr", "--json")[1])["cancelled"] == ["41", "42"]
    assert f"{CANCEL[system]} 41 42" in commands.calls()
    assert "stopped" in cli("status", "out.zarr")[1]


def test_a_jobs_own_slurm_variables_do_not_pass_to_the_jobs_that_it_submits(commands, tmp_path, monkeypatch):
    for name in ("SLURM_JOB_ID", "SLURM_MEM_PER_NODE", "SLURM_CONF"):
        monkeypatch.setenv(name, "1")
    commands(squeue=f"env >'{tmp_path}/env'")
    Queue("slurm", "name").jobs()
    assert [line for line in (tmp_path / "env").read_text().split() if line.startswith("SLURM_")] == ["SLURM_CONF=1"]


def test_a_job_that_slurm_holds_after_a_failed_launch_is_not_waited_for(commands):
    commands(squeue="echo '7 name-w PENDING launch failed requeued held'")
    assert [job.state for job in Queue("slurm", "name").jobs()] == ["held"]


def scripts_of(submit, **profile):
    status, out, error = submit("--dry-run", "--json", **profile)
    assert status == 0, error
    return json.loads(out)["scripts"]


@pytest.mark.parametrize("system", SYSTEMS)
def test_a_users_own_jobqueue_settings_change_no_script(submit, tmp_path, system):
    profile = {"system": system, "account": None, "workers": PROFILE["workers"] | {"directives": ["x = -pe 4"]}}
    expected = scripts_of(submit, **profile)
    theirs = {"job-cpu": 1, "job-mem": "1M", "ncpus": 1, "mem": 1, "resource-spec": "ncpus=1", "queue": "theirs"}
    theirs |= {"account": "theirs", "project": "theirs", "log-directory": str(tmp_path), "job-extra": ["--theirs"]}
    with dask.config.set({f"jobqueue.{system}.{key}": value for key, value in theirs.items()}):
        assert scripts_of(submit, **profile) == expected
        assert dask.config.get(f"jobqueue.{system}.queue") == "theirs"


@pytest.mark.parametrize(
    ("system", "directive", "word", "line"),
    [
        ("slurm", "--mem-per-cpu={memory_per_core_mb}", "--mem", "#SBATCH --mem-per-cpu=1536"),
        ("slurm", "--mem-per-gpu 2G", "--mem", "#SBATCH --mem-per-gpu 2G"),
        ("slurm", "--mem=0", "--mem", "#SBATCH --mem=0"),
        ("slurm", "--mem-bind=local", "--mem=", "#SBATCH --mem=6G"),
        ("pbs", "-l select=1:ncpus={cores}:model=rom", "select", "#PBS -l select=1:ncpus=4:model=rom"),
        ("lsf", "-M 6GB", "-M", "#BSUB -M 6GB"),
    ],
)
def test_a_directive_replaces_the_line_that_it_cannot_stand_beside(submit, system, directive, word, line):
    script = scripts_of(submit, system=system, directives=[directive])["worker.sh"]
    assert [each for each in script.splitlines() if each.startswith("#") and word in each] == [line]


@pytest.mark.slow
@pytest.mark.parametrize("variable", [None, "SBATCH_CLUSTERS"])
def test_jobs_on_other_slurm_clusters_are_seen_and_cancelled_there(
    submit, cli, commands, tmp_path, monkeypatch, variable
):
    name, queued = job_name(Files(tmp_path / "out.zarr")), tmp_path / "queued"
    heading = "JOBID NAME STATE REASON"
    # Each cluster numbers its own jobs.
    listing = f"CLUSTER: east\n{heading}\n41 {name}-d RUNNING None\n\n"
    listing += f"CLUSTER: west\n{heading}\n41 {name}-w PENDING Priority"
    commands(
        sbatch=f"touch '{queued}'; echo Submitted batch job 41 on cluster east",
        squeue=f"if [[ -f '{queued}' && $* == *--clusters=east,west* ]]; then echo '{listing}'; fi",
        scancel=f"rm -f '{queued}'",
    )
    with monkeypatch.context() as patch:
        if variable:
            patch.setenv(variable, "east,west")
        assert submit(directives=[] if variable else ["-M east,west"])[0] == 0
    assert "east,west" in next(call for call in commands.calls() if call.startswith("sbatch"))
    assert "job 41, running on east" in cli("status", "out.zarr")[1]
    # This profile names no cluster.
    assert "in the queue already, job 41" in submit()[2]
    assert cli("cancel", "out.zarr")[0] == 0
    cancels = [call for call in commands.calls() if call.startswith("scancel")]
    assert cancels == ["scancel --clusters=east 41", "scancel --clusters=west 41"]


def test_jobs_on_another_pbs_server_are_looked_for_there(commands):
    commands(qselect='if [[ $* == "-q @far "*"name-w -s R" ]]; then echo 7.far; fi')
    workers = PROFILE["workers"] | {"queue": "long@far"}
    queue = Queue.of(ClusterProfile.model_validate(PROFILE | {"system": "pbs", "workers": workers}), "name")
    assert queue.jobs() == [QueuedJob("7.far", "worker", "running")]


@pytest.mark.parametrize(
    ("system", "listing"),
    [
        ("slurm", {"squeue": "echo 7 name-d SUSPENDED None"}),
        ("pbs", {"qselect": 'if [[ $* == *"name-d -s "*S* ]]; then echo 7; fi'}),
        ("pbs", {"qselect": 'if [[ $* == *"name-d -s "*U* ]]; then echo 7; fi'}),
        ("sge", {"qstat": f"echo '<info>{sge_job(7, 'name-d', 'S')}</info>'"}),
        ("lsf", {"bjobs": "echo 7 name-d SSUSP"}),
        ("htcondor", {"condor_q": "echo 7 name-d 7"}),
    ],
)
def test_a_suspended_job_is_seen(commands, system, listing):
    commands(**listing)
    assert Queue(system, "name").jobs() == [QueuedJob("7", "driver", "suspended")]


@pytest.mark.slow
@pytest.mark.parametrize("system", ["pbs", "sge", "htcondor"])
def test_a_job_that_inherits_nothing_gets_the_submitters_variables_privately(
    submit, commands, tmp_path, monkeypatch, system
):
    commands(qsub="echo 41", qselect="", qstat="echo '<info/>'", qdel="", condor_submit="", condor_q="", condor_rm="")
    secret = f"{AWKWARD}\nsecond line"
    monkeypatch.setenv("AWS_SECRET_ACCESS_KEY", secret)
    monkeypatch.setenv("TMPDIR", "/the/login/nodes")
    setup = ['printf "%s|%s" "$AWS_SECRET_ACCESS_KEY" "$TMPDIR"']
    assert submit(system=system, setup=setup, python="true", workers=PROFILE["workers"] | {"cores": 1})[0] == 0
    folder = tmp_path / "out.zarr.jobs"
    seen = subprocess.check_output(["/bin/bash", folder / "driver.sh"], env={"TMPDIR": "/the/jobs"}, text=True)
    assert seen == f"{secret}|/the/jobs"
    (holder,) = (path for path in tmp_path.rglob("*") if path.is_file() and b"second line" in path.read_bytes())
    assert (holder.parent, stat.S_IMODE(holder.stat().st_mode)) == (folder, 0o600)


@pytest.fixture
def drive(commands, cli, tmp_path):
    """A queue that forgets its jobs. drive() runs the driver's script as a node would, and gives the status."""
    commands(sbatch="echo Submitted batch job 41", squeue="", scancel="")

    def drive():
        folder = tmp_path / "out.zarr.jobs"
        with (folder / f"{job_name(Files(tmp_path / 'out.zarr'))}-d-41.err").open("w") as log:
            subprocess.run(["bash", "driver.sh"], cwd=folder, stdout=log, stderr=log, timeout=300)
        return json.loads(cli("status", "out.zarr", "--json")[1])

    return drive


@pytest.mark.slow
@pytest.mark.parametrize(
    ("profile", "state", "cause"),
    [
        ({"setup": ["no-such-module"]}, "failed", "no-such-module: command not found"),
        ({"setup": ["echo no licence; exit 0"]}, "failed", "no licence"),
        ({"python": "/no/python"}, "failed", "/no/python: No such file"),
        ({"setup": ["echo cancelled; kill -TERM $$"]}, "stopped", "cancelled"),
    ],
)
def test_a_driver_that_never_starts_has_failed_unless_it_was_cancelled(submit, drive, cli, profile, state, cause):
    assert submit(**profile)[0] == 0
    status = drive()
    assert status["state"] == state and cause in status["cause"]
    assert ("again to resume" in cli("status", "out.zarr")[1]) == (state == "stopped")
    assert submit()[0] == 0
    assert json.loads(cli("status", "out.zarr", "--json")[1])["state"] == "stopped"


@pytest.mark.slow
def test_a_driver_that_refuses_a_changed_input_has_failed(submit, drive, cli, tmp_path):
    table = support.write(tmp_path / "masts.csv", "name,x_km,y_km,height_m,erp_dbw\nA,0,0,10,7\n")
    wanted = support.BROADCAST | {"transmitters": {"file": "masts.csv"}}
    assert submit(study=support.study(wanted=wanted, pixels={"kind": "edge"}, trials=100))[0] == 0
    table.write_text(table.read_text().replace(",7", ",8"))
    status = drive()
    assert status["state"] == "failed" and "masts.csv has changed" in status["cause"]


@pytest.mark.slow
def test_a_submitted_reanalysis_is_checked_laid_out_and_refused_if_its_source_changes(run, drive, cli, tmp_path):
    run(support.CONSTANT, store="source.zarr")
    support.write(tmp_path / "site.yaml", PROFILE)
    question = "submit", "source.zarr", "--profile", "site.yaml", "--set", "power_dbm=-6"
    for more, words in (
        ((), "Add -o NEW.zarr"),
        (("-o", "source.zarr"), "which is only read"),
        (("-o", "out.zarr", "--set", "nonesuch=1"), "nonesuch"),
    ):
        code, _, error = cli(*question, *more)
        assert code == 2 and words in error
    assert cli(*question, "-o", "out.zarr", "--dry-run")[0] == 0
    assert not list(tmp_path.glob("out.*"))

    assert cli(*question, "-o", "out.zarr")[0] == 0
    text = cli("status", "out.zarr")[1]
    assert "stopped" in text and "earlier" not in text
    assert cli("run", "study.yaml", "-o", "source.zarr", "--set", "seed=5", "--overwrite")[0] == 0
    status = drive()
    assert status["state"] == "failed" and "source.zarr, or a file that --set names, has changed" in status["cause"]

    assert cli(*question, "-o", "out.zarr")[0] == 0
    assert cli("analyse", "source.zarr", "--set", "power_dbm=-8", "-o", "out.zarr")[0] == 0
    before = processes.contents(tmp_path / "out.zarr")
    drive()
    assert processes.contents(tmp_path / "out.zarr") == before
    assert "given to another command" in next((tmp_path / "out.zarr.jobs").glob("*.err")).read_text()


@pytest.mark.slow
def test_a_submitted_reanalysis_that_is_interrupted_is_resumed(run, drive, cli, tmp_path, monkeypatch):
    pixels = {"kind": "grid", "size_m": 4000, "radius_km": 12}
    run(support.study(wanted=support.BROADCAST, pixels=pixels, trials=500), store="source.zarr")
    question = "source.zarr", "--sweep", "threshold_db=18,21"
    assert cli("analyse", *question, "-o", "expected.zarr")[0] == 0
    support.write(tmp_path / "site.yaml", PROFILE)
    assert cli("submit", *question, "-o", "out.zarr", "--profile", "site.yaml")[0] == 0

    def interrupt(*_):
        raise KeyboardInterrupt

    with monkeypatch.context() as patch:
        patch.setattr("dttmc.pipeline.reanalysis.run.complete_store", interrupt)
        assert cli("analyse", *question, "-o", "out.zarr")[0] == 130
    status = json.loads(cli("status", "out.zarr", "--json")[1])
    assert (status["state"], status["cause"], status["coverage_done"]) == ("stopped", "It was interrupted.", 1)
    monkeypatch.delattr("dttmc.pipeline.tasks._write_coverage")
    assert cli("analyse", *question, "-o", "out.zarr")[0] == 0
    processes.assert_same_result(tmp_path / "out.zarr", tmp_path / "expected.zarr")


@pytest.mark.parametrize(
    ("node", "host", "hops"),
    [
        ("node7", "127.0.0.1", "8787:127.0.0.1:9000 -J ada@login1 ada@node7"),
        ("login1", "localhost", "8787:localhost:9000 ada@login1"),
        ("node7", "0.0.0.0", "8787:node7:9000 ada@login1"),
    ],
)
def test_the_tunnel_leads_to_where_the_dashboard_listens(tmp_path, monkeypatch, node, host, hops):
    monkeypatch.setattr("getpass.getuser", lambda: "ada")
    monkeypatch.setattr("socket.gethostname", lambda: "login1")
    (tmp_path / "dashboard.json").write_text(json.dumps({"node": node, "host": host, "port": 9000}))
    assert watching.dashboard_of(JobFolder(tmp_path)) == (f"ssh -N -L {hops}", "http://localhost:8787/status")


def test_a_dashboard_without_bokeh_is_warned_of(submit, monkeypatch):
    monkeypatch.setitem(sys.modules, "bokeh", None)
    assert 'pip install ".[browser]"' in submit("--dry-run", dashboard_address="127.0.0.1:8787")[2]
    assert submit("--dry-run")[2] == ""


class Site:
    """A queue and a scheduler that do as they are told."""

    name = "dttmc-test"

    def __init__(self, tmp_path, reductions=0):
        self.queued, self.nodes, self.retired, self.submitted, self.refusal = [], [], [], 0, None
        self.watcher, self.folder = Progress(), JobFolder(tmp_path)
        client = SimpleNamespace(
            scheduler_info=self.scheduler_info, retire_workers=lambda idle, **_: self.retired.extend(idle)
        )
        profile = ClusterProfile.model_validate(PROFILE).model_copy(update={"poll_s": 0})
        work = pool.TaskCounts(1000, reductions)
        self.pool = pool.BatchCluster(
            client, {"key": "secret"}, profile, self, self.folder, time.monotonic() + 600, work
        )

    def scheduler_info(self, **_):
        return {"workers": {f"{node}:{core}": {"name": f"{node}/{core}"} for node in self.nodes for core in range(4)}}

    def jobs(self):
        return list(self.queued)

    def submit(self, *_):
        if self.refusal:
            raise QueueError(self.refusal)
        self.submitted += 1
        self.queued.append(QueuedJob(str(self.submitted), "worker", "waiting"))
        return str(self.submitted)

    def cancel(self, jobs):
        self.queued = sorted(set(self.queued) - set(jobs))

    def start(self, count):
        self.queued[:count] = [job._replace(state="running") for job in self.queued[:count]]
        self.nodes = [job.id for job in self.queued[:count]]

    def look(self, chunks_left):
        self.watcher.begin(SAMPLING, chunks_left)
        self.pool.manage_workers(self.watcher, 4 * len(self.nodes))
        return [job.state for job in self.queued]


def test_worker_jobs_follow_the_work_that_is_left(tmp_path):
    site = Site(tmp_path)
    assert site.look(100_000) == ["waiting"] * 10
    assert stat.S_IMODE((tmp_path / CONNECTION).stat().st_mode) == 0o600
    site.start(3)
    del site.queued[-1]
    assert site.look(50_000) == ["running"] * 3 + ["waiting"] * 7
    assert site.look(80) == ["running"] * 3 + ["waiting"] * 2
    assert (site.look(12), site.retired) == (["running"] * 3, [])
    site.look(5)
    assert site.retired == ["3:0", "3:1", "3:2", "3:3"]
    site.pool.stop(keep_waiting=False)
    assert site.queued == []
    assert not (tmp_path / CONNECTION).exists()


def test_worker_jobs_stay_for_the_reduction_of_a_large_map(tmp_path):
    site = Site(tmp_path, reductions=500)
    site.look(100_000)
    site.start(10)
    assert (site.look(1), site.retired) == (["running"] * 10, [])


def test_waiting_jobs_keep_their_place_for_the_next_driver(tmp_path):
    site = Site(tmp_path)
    site.look(100_000)
    site.start(3)
    site.pool.stop(keep_waiting=True)
    assert [job.state for job in site.queued] == ["waiting"] * 7


def test_worker_jobs_that_never_join_are_not_submitted_for_ever(tmp_path):
    site = Site(tmp_path)
    (tmp_path / "dttmc-test-w-1.err").write_text("module: command not found\n")
    with pytest.raises(dttmc.RunError, match=r"(?s)keep ending without joining.*module: command not found"):
        for _ in range(10):
            site.look(1)
            site.queued.clear()


def test_a_limit_on_queued_jobs_is_borne_but_a_ban_is_reported(tmp_path):
    site = Site(tmp_path)
    site.look(1)
    site.refusal = "QOSMaxSubmitJobPerUserLimit"
    assert [site.look(100_000) for _ in range(20)] == [["waiting"]] * 20
    site.queued.clear()
    with pytest.raises(dttmc.RunError, match=r"QOSMax.*dttmc profile srun"):
        site.look(100_000)


def test_a_node_with_another_dttmc_does_not_join(tmp_path):
    JobFolder(tmp_path).write(CONNECTION, json.dumps({"build": "0.0.1+abc"}))
    with pytest.raises(SystemExit, match=r"has dttmc .* but this run has 0\.0\.1\+abc") as refusal:
        node_main.main(JobFolder(tmp_path), 1, None)
    assert entry.build_id() in str(refusal.value)


def test_a_scratch_variable_that_the_node_lacks_is_named(tmp_path):
    JobFolder(tmp_path).write(CONNECTION, json.dumps({"build": entry.build_id(), "scratch": "$NO_SUCH_SCRATCH/me"}))
    with pytest.raises(SystemExit, match=r"\$NO_SUCH_SCRATCH/me, has a variable that is not set"):
        node_main.main(JobFolder(tmp_path), 1, None)


@pytest.mark.slow
def test_any_launcher_can_start_the_workers(run, cli, tmp_path):
    expected = run(support.CONSTANT)
    loopback = "lo0" if sys.platform == "darwin" else "lo"
    assert cli("run", "study.yaml", "--launcher", "env LAUNCHED=1", "--interface", loopback)[0] == 0
    assert dttmc.open_result(tmp_path / "study.zarr").identical(expected)
    assert not (tmp_path / "study.zarr.jobs").exists()
    status, _, error = cli("run", "study.yaml", "--overwrite", "--launcher", "false", "--interface", loopback)
    assert (status, "false ended with status 1" in error) == (1, True)
    assert cli("run", "study.yaml", "--launcher", "no-such-command")[0] == 2
