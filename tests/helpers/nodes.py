"""A login node and two compute nodes on this machine, and real batch systems on them.

Each has a network namespace and a host name of its own, and they share the disk. Their network has no way out.
"""

import contextlib
import os
import secrets
import shlex
import shutil
import signal
import subprocess
from pathlib import Path

import processes
import pytest

# RFC 5737 keeps these for documentation, so they are nobody's.
ADDRESSES = {"login": "192.0.2.1", "node1": "192.0.2.11", "node2": "192.0.2.12"}
NODES = ("node1", "node2")
_PATH = f"{os.environ['PATH']}:/usr/sbin:/sbin"


def require(*programs):
    for program in programs:
        if not shutil.which(program, path=_PATH):
            pytest.skip(f"needs {program}, which .ci/run installs")


class Network:
    """The hosts. Whatever is started on them is killed by `close`."""

    def __init__(self, folder):
        self.folder = folder
        self._prefix = f"dttmc-{secrets.token_hex(4)}"
        self._made, self._daemons = [], []
        # No batch system of this machine's, or of another test's, is to be reached.
        theirs = ("SLURM_", "SBATCH_", "SGE_", "AWS_", "FSSPEC_")
        self.environment = {
            name: value
            for name, value in processes.environment().items()
            if not name.startswith(theirs) and not name.lower().endswith("_proxy")
        }
        self.environment["PATH"] += ":/usr/sbin:/sbin"
        lines = [f"{address} {host}\n" for host, address in ADDRESSES.items()]
        (folder / "hosts").write_text("".join(["127.0.0.1 localhost\n", *lines]))
        # Only the hosts' own processes see these.
        self.mounts = [["--bind", str(folder / "hosts"), "/etc/hosts"]]

    def connect(self):
        """Make the hosts, and join each node to a bridge on the login node. Skip the test where that is not allowed."""
        require("ip", "nsenter", "unshare")
        try:
            for host in ADDRESSES:
                self._ip("netns", "add", self._namespace(host))
                self._made.append(host)
                self.ip(host, "link set lo up")
            self.ip("login", "link add eth0 type bridge")
            for node in NODES:
                self.ip("login", f"link add {node} type veth peer name eth0 netns {self._namespace(node)}")
                self.ip("login", f"link set {node} master eth0 up")
            for host, address in ADDRESSES.items():
                self.ip(host, f"address add {address}/24 dev eth0")
                self.ip(host, "link set eth0 up")
            self.output("true")
        except subprocess.CalledProcessError as error:
            pytest.skip(f"hosts cannot be made of namespaces here: {error.stderr.strip()}")

    def _namespace(self, host):
        return f"{self._prefix}-{host}"

    def _ip(self, *words):
        return subprocess.run(["ip", *words], env=self.environment, capture_output=True, text=True, check=True).stdout

    def ip(self, host, words):
        self._ip("-netns", self._namespace(host), *words.split())

    def _on(self, host, command):
        # `ip netns exec` would hide the control groups, without which slurmd does not start.
        enter = ["nsenter", f"--net=/var/run/netns/{self._namespace(host)}", "unshare", "--uts", "--mount"]
        steps = [f"hostname {host}", *(shlex.join(["mount", "--no-mtab", *words]) for words in self.mounts)]
        return [*enter, "sh", "-c", " && ".join([*steps, 'exec "$@"']), "sh", *map(str, command)]

    def call(self, *command, host="login", **options):
        options = {"env": self.environment, "cwd": self.folder, "timeout": 600} | options
        return subprocess.run(self._on(host, command), capture_output=True, text=True, **options)

    def output(self, *command, **options):
        return self.call(*command, check=True, **options).stdout

    def start(self, host, *command, **variables):
        with (self.folder / f"{host}.log").open("a") as log:
            options = {"stdin": subprocess.DEVNULL, "stdout": log, "stderr": log, "cwd": self.folder}
            self._daemons.append(subprocess.Popen(self._on(host, command), env=self.environment | variables, **options))

    def pids(self, host):
        return list(map(int, self._ip("netns", "pids", self._namespace(host)).split()))

    def _kill_all_on(self, host):
        while pids := self.pids(host):
            for pid in pids:
                with contextlib.suppress(ProcessLookupError):
                    os.kill(pid, signal.SIGKILL)

    def lose(self, node):
        """As in a power cut, the node falls silent. Its link goes first, so no connection of its is seen to close."""
        self.ip(node, "link set eth0 down")
        self._kill_all_on(node)

    def close(self):
        for host in self._made:
            self._kill_all_on(host)
            self._ip("netns", "delete", self._namespace(host))
        for daemon in self._daemons:
            daemon.wait()


@contextlib.contextmanager
def network(folder):
    with contextlib.closing(Network(folder)) as hosts:
        hosts.connect()
        yield hosts


def start_slurm(hosts):
    """Slurm, with two cores on the first node and one on the second."""
    require("munged", "slurmctld", "slurmd", "sbatch")
    folder = hosts.folder
    hosts.environment["SLURM_CONF"] = str(folder / "slurm.conf")
    (folder / "slurm.conf").write_text(f"""
        ClusterName=test
        SlurmctldHost=login
        SlurmUser=root
        AuthInfo=socket={folder}/munge.sock
        ProctrackType=proctrack/linuxproc
        TaskPlugin=task/none
        SelectType=select/cons_tres
        SelectTypeParameters=CR_CPU_Memory
        SchedulerParameters=batch_sched_delay=0,sched_interval=1
        SlurmdParameters=config_overrides
        SlurmdTimeout=20
        ReturnToService=2
        MailProg=/bin/true
        StateSaveLocation={folder}/state
        SlurmdSpoolDir={folder}/spool-%n
        SlurmctldPidFile={folder}/slurmctld.pid
        SlurmdPidFile={folder}/%n.pid
        NodeName=node1 CPUs=2 RealMemory=8000
        NodeName=node2 CPUs=1 RealMemory=8000
        PartitionName=test Nodes=ALL Default=YES State=UP
    """)
    (folder / "key").write_bytes(secrets.token_bytes(128))
    (folder / "key").chmod(0o600)
    files = {"socket": "munge.sock", "key-file": "key", "pid-file": "munge.pid", "seed-file": "seed"}
    # It would refuse a folder that other users cannot enter.
    hosts.start("login", "munged", "--foreground", "--force", *(f"--{k}={folder / v}" for k, v in files.items()))
    processes.wait_for((folder / "munge.sock").exists, 60)
    hosts.start("login", "slurmctld", "-D")
    for node in NODES:
        (folder / f"spool-{node}").mkdir()
        hosts.start(node, "slurmd", "-D")
    processes.wait_for(lambda: hosts.call("sinfo", "--noheader", "--format=%D %T").stdout == "2 idle\n", 60)


def start_grid_engine(hosts):
    """Grid Engine, with two slots on each node, from Debian's packages as .ci/run unpacks them."""
    if "DTTMC_TEST_GRID_ENGINE" not in os.environ:
        pytest.skip("needs the Grid Engine that .ci/run unpacks")
    unpacked = Path(os.environ["DTTMC_TEST_GRID_ENGINE"])
    programs, shared, root = unpacked / "usr/lib/gridengine", unpacked / "usr/share/gridengine", hosts.folder / "sge"
    # Debian's build looks for its libraries only where the package would put them.
    hosts.mounts.append(["--types=overlay", f"--options=lowerdir={programs.parent}:/usr/lib", "overlay", "/usr/lib"])
    if (mounted := hosts.call("true")).returncode:
        pytest.skip(f"Grid Engine's files cannot be laid over /usr/lib here: {mounted.stderr.strip()}")
    for name in ("default/common", "qmaster/job_scripts", "execd", "spool", "bin", "lib"):
        (root / name).mkdir(parents=True)
    architecture = subprocess.check_output([shared / "util/arch"], text=True).strip()
    for name in ("bin", "lib"):
        (root / name / architecture).symlink_to(programs)
    hosts.environment |= {
        "SGE_ROOT": str(root),
        "SGE_CELL": "default",
        "SGE_QMASTER_PORT": "6444",
        "SGE_EXECD_PORT": "6445",
        "LD_LIBRARY_PATH": str(programs),
        "PATH": f"{programs}:{hosts.environment['PATH']}",
    }

    def changed(text, path, **values):
        """A file of Grid Engine's settings, each a name and a value, with some of them changed."""
        lines = (line.split(None, 1) for line in text.replace("\\\n", "").splitlines() if line[:1].isalpha())
        path.write_text("".join(f"{name} {value}\n" for name, value in (dict(lines) | values).items()))
        return path

    (root / "default/common/act_qmaster").write_text("login\n")
    places = {"spooling_params": root / "spool", "binary_path": root / "bin", "qmaster_spool_dir": root / "qmaster"}
    changed((shared / "default-bootstrap").read_text(), root / "default/common/bootstrap", admin_user="none", **places)
    configuration = changed(
        (shared / "default-configuration").read_text(),
        root / "global",
        execd_spool_dir=root / "execd",
        mailer="/bin/true",
        min_uid=0,
        min_gid=0,
        login_shells="none",
        load_report_time="00:00:02",
        execd_params="INHERIT_ENV=false",
    )
    hosts.output("spoolinit", "berkeleydb", "libspoolb", root / "spool", "init")
    hosts.output("spooldefaults.bin", "configuration", configuration)
    hosts.output("spooldefaults.bin", "complexes", shared / "util/resources/centry")
    hosts.output("spooldefaults.bin", "usersets", shared / "util/resources/usersets")
    hosts.output("spooldefaults.bin", "managers", "root")
    hosts.start("login", "sge_qmaster", SGE_ND="1")
    processes.wait_for(lambda: hosts.call("qconf", "-sh").returncode == 0, 60)

    for flag in ("-ah", "-as"):
        hosts.call("qconf", flag, ",".join(ADDRESSES))
    hosts.output("qconf", "-Msconf", changed(hosts.output("qconf", "-ssconf"), root / "s", schedule_interval="0:0:1"))
    for node in NODES:
        hosts.start(node, "sge_execd", SGE_ND="1")
    queue = {"qname": "test", "hostlist": " ".join(NODES), "slots": 2, "load_thresholds": "NONE", "pe_list": "NONE"}
    hosts.output("qconf", "-Aq", changed(hosts.output("qconf", "-sq"), root / "queue", **queue))


def start_s3(hosts):
    """MinIO on the login node, with the bucket `results`. Commands find it only by their AWS_ variables."""
    require("minio")
    address, password = f"{ADDRESSES['login']}:9000", secrets.token_hex(16)
    (hosts.folder / "data/results").mkdir(parents=True)
    settings = {"ROOT_USER": "tester", "ROOT_PASSWORD": password, "UPDATE": "off", "BROWSER": "off"}
    command = "minio", "server", "--quiet", "--certs-dir", "certs", "--address", address, "data"
    hosts.start("login", *command, **{f"MINIO_{name}": value for name, value in settings.items()})
    hosts.environment |= {
        "AWS_ENDPOINT_URL": f"http://{address}",
        "AWS_ACCESS_KEY_ID": "tester",
        "AWS_SECRET_ACCESS_KEY": password,
        "AWS_DEFAULT_REGION": "us-east-1",
        "AWS_EC2_METADATA_DISABLED": "true",
    }
    processes.wait_for(lambda: address in hosts.output("ss", "--listening", "--tcp", "--numeric"), 60)
