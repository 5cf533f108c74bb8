"""The shipped job scripts, under a real Slurm of one node."""

import os
import re
import socket
import subprocess

import h5py
import pytest
import yaml
from support import PROGRAM, ROOT, assert_same_arrays
from waiting import checkpoint_iteration, wait_until

CONFIGURATION = """\
ClusterName=test
SlurmctldHost=localhost
SlurmUser=root
AuthType=auth/munge
AuthInfo=socket={folder}/munge.socket
StateSaveLocation={folder}/state
SlurmdSpoolDir={folder}/spool
SlurmctldPidFile={folder}/slurmctld.pid
SlurmdPidFile={folder}/slurmd.pid
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU
SchedulerParameters=batch_sched_delay=0,sched_min_interval=0,sched_interval=1
SlurmdParameters=config_overrides
ReturnToService=2
NodeName=localhost CPUs=4
PartitionName=test Nodes=localhost Default=YES State=UP
"""
LAUNCHERS = ["srun --mpi=pmix", "mpirun"]
ENDLESS = 10**7
JOB = {
    "model": {"kind": "student-t-mixture", "dimension": 12, "modes": 2, "spread": 1, "dof": 8},
    "family": {"components": 3},
    "fit": {"step": 0.02, "iterations": 30, "samples": 64},
    "checkpoint": {"every": "0.2s"},
    "output": {"draws": 50, "resample": False},
}


def call(*command, **options):
    words = [str(word) for word in command]
    return subprocess.check_output(words, text=True, timeout=120, **options).strip()


def node_is_idle():
    state = subprocess.run(["sinfo", "-h", "-o", "%T"], capture_output=True, text=True)
    return state.stdout.strip() == "idle"


@pytest.fixture(scope="module", autouse=True)
def slurm(tmp_path_factory):
    folder = tmp_path_factory.mktemp("slurm")
    socket.sethostname("localhost")
    call("ip", "address", "add", "127.0.0.2/8", "dev", "lo")  # or name look-up fails
    (folder / "slurm.conf").write_text(CONFIGURATION.format(folder=folder))
    (folder / "munge.key").write_bytes(os.urandom(128))
    (folder / "munge.key").chmod(0o600)
    for name in ("state", "spool"):
        (folder / name).mkdir()
    os.environ["SLURM_CONF"] = str(folder / "slurm.conf")
    munge = [f"--{kind}-file={folder}/munge.{kind}" for kind in ("key", "pid", "seed")]
    with (folder / "log").open("w") as log:

        def start(*command):
            return subprocess.Popen(command, stdout=log, stderr=log)

        daemons = [start("munged", "-F", "--force", f"--socket={folder}/munge.socket", *munge)]
        try:
            wait_until((folder / "munge.socket").exists, seconds=30)
            daemons += [start("slurmctld", "-D"), start("slurmd", "-D")]
            wait_until(node_is_idle, seconds=60)
        except TimeoutError:
            pytest.skip(f"Slurm cannot start here:\n{(folder / 'log').read_text()[-2000:]}")
        yield
        for daemon in daemons:
            daemon.kill()


def submit(natvi, script, *arguments, options=(), launcher=LAUNCHERS[0], **settings):
    """Returns the job's number. Its ranks keep to shared memory and loopback."""
    environment = {**os.environ, "NATVI": str(PROGRAM), "NATVI_LAUNCHER": launcher, **settings}
    shell = 'source "$0"; unset OMPI_MCA_plm; exec "$@"'
    sbatch = ["sbatch", "--parsable", "--ntasks=2", *options, ROOT / "jobscripts" / script]
    command = ["bash", "-c", shell, ROOT / "jobscripts" / "one-machine.sh", *sbatch, *arguments]
    return call(*command, cwd=natvi.path, env=environment)


def show(job, field):
    """The field of each task of the job."""
    return re.findall(rf"\b{field}=(\S+)", call("scontrol", "show", "job", job))


def exit_codes(job):
    wait_until(lambda: not call("squeue", "-h", "-o", "%i"))
    return [int(code.split(":")[0]) for code in show(job, "ExitCode")]


def await_requeue(job, restarts):
    """Slurm holds a requeued job back for two minutes, so the test can change its input."""
    wait_until(lambda: show(job, "(?:JobState|Restarts)") == ["PENDING", str(restarts)])


def release(job):
    call("scontrol", "update", f"JobId={job}", "StartTime=now+2")


def write_job(natvi, iterations):
    return natvi.write_input({**JOB, "fit": {**JOB["fit"], "iterations": iterations}})


def await_progress(natvi):
    before = checkpoint_iteration(natvi)
    wait_until(lambda: checkpoint_iteration(natvi) > before)


def log_of(natvi, job):
    return (natvi / f"natvi-{job}.log").read_text()


@pytest.mark.parametrize("launcher", LAUNCHERS)
def test_a_job_that_is_signalled_and_requeued_equals_one_that_is_not(natvi, launcher):
    job = submit(natvi, "requeue.sbatch", write_job(natvi, ENDLESS), "out.h5", launcher=launcher)
    for restart in (1, 2):
        await_progress(natvi)
        # As before the wall time; and then, where srun has started them, to the ranks themselves.
        target = ["--batch"] if restart == 1 or launcher == "mpirun" else []
        call("scancel", "--signal=USR1", *target, job)
        await_requeue(job, restart)
        if restart == 2:
            write_job(natvi, checkpoint_iteration(natvi) + 30)
        release(job)
    assert exit_codes(job) == [0], log_of(natvi, job)
    assert log_of(natvi, job).count("resumed after iteration") == 2
    assert not (natvi / "out.stop").exists()
    natvi.run("job.yaml", output="whole.h5", ranks=2)
    assert_same_arrays(natvi.arrays("whole.h5"), natvi.arrays())


def test_slurms_own_warning_requeues_a_job(natvi):
    arguments = (write_job(natvi, ENDLESS), "out.h5", "--set", "fit.time_limit=1h")
    job = submit(natvi, "requeue.sbatch", *arguments, options=["--time=1"])
    await_requeue(job, 1)
    call("scancel", job)
    assert checkpoint_iteration(natvi) > 0


def test_the_time_limit_requeues_a_job_until_the_cap(natvi):
    arguments = (write_job(natvi, 30), "out.h5", "--set", "fit.time_limit=0.001s")
    job = submit(natvi, "requeue.sbatch", *arguments, launcher="mpirun", NATVI_MAX_RESTARTS="1")
    await_requeue(job, 1)
    release(job)
    assert exit_codes(job) == [75]
    assert "Not requeued after 1 restarts" in log_of(natvi, job)
    assert checkpoint_iteration(natvi) == 2


def test_the_stop_file_ends_the_chain(natvi):
    job = submit(natvi, "requeue.sbatch", write_job(natvi, ENDLESS), "out.h5")
    await_progress(natvi)
    (natvi / "out.stop").touch()
    assert exit_codes(job) == [75]
    assert "Not requeued, because of out.stop" in log_of(natvi, job)


def test_a_cancelled_job_saves_and_stays_cancelled(natvi):
    job = submit(natvi, "requeue.sbatch", write_job(natvi, ENDLESS), "out.h5")
    await_progress(natvi)
    call("scancel", job)
    exit_codes(job)
    assert show(job, "(?:JobState|Restarts)") == ["CANCELLED", "0"]
    assert checkpoint_iteration(natvi) > 0


def test_bad_input_is_not_requeued(natvi):
    job = submit(natvi, "requeue.sbatch", write_job(natvi, 30), "out.h5", "--set", "fit.stp=1")
    assert exit_codes(job) == [2]
    assert show(job, "Restarts") == ["0"]


@pytest.mark.parametrize(
    ("launcher", "wall_time", "seconds"),
    [(LAUNCHERS[0], "1-08:09:00", 115740), (LAUNCHERS[1], "09:00", 540)],
)
def test_a_single_job_knows_its_wall_time(natvi, launcher, wall_time, seconds):
    arguments = (natvi.write_input(JOB, "my job.yaml"), "my out.h5")
    options = [f"--time={wall_time}"]
    job = submit(natvi, "single.sbatch", *arguments, options=options, launcher=launcher)
    assert exit_codes(job) == [0], log_of(natvi, job)
    with h5py.File(natvi / "my out.h5") as file:
        assert file.attrs["ranks"] == 2
        limit = yaml.safe_load(file.attrs["input"])["fit"]["time_limit"]
    assert seconds / 2 < int(limit.removesuffix("s")) <= seconds - 60


@pytest.mark.parametrize("launcher", LAUNCHERS)
def test_an_array_over_seeds(natvi, launcher):
    arguments = (natvi.write_input(JOB), "--", "--set", "fit.iterations=9")
    job = submit(natvi, "array.sbatch", *arguments, options=["--array=4-5"], launcher=launcher)
    assert exit_codes(job) == [0, 0]
    for seed in (4, 5):
        natvi.run(JOB, f"seed={seed}", "fit.iterations=9", ranks=2)
        assert_same_arrays(natvi.arrays(), natvi.arrays(f"job-seed-{seed}.h5"))


def test_an_array_over_inputs(natvi):
    inputs = [natvi.write_input({**JOB, "seed": seed}, f"{seed}.yaml") for seed in (7, 8)]
    job = submit(natvi, "array.sbatch", *inputs, options=["--array=1-3"])
    assert sorted(exit_codes(job)) == [0, 0, 2]
    assert "there is no input 3" in log_of(natvi, f"{job}_3")
    for seed in (7, 8):
        with h5py.File(natvi / f"{seed}.h5") as file:
            assert file.attrs["seed"] == seed
