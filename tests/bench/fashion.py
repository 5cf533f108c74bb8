"""Fashion-MNIST: Kronecker factors against Adam, on the same network, start and minibatches.

    apt-get install dataset-fashion-mnist
    cmake --build build --target natvi bench_adam
    python tests/bench/fashion.py

Adam's step is the best of a grid, by the accuracy on a tenth of the training images that is held
out. natvi runs with its default step, at each rank. Prints the table of docs/benchmarks.md.
"""

import argparse
import resource
import statistics
import subprocess
import tempfile
from pathlib import Path

import h5py
import yaml
from runner import ROOT, header, row

BATCH = 128
ROWS = 60000


def timed(*words):
    """Run a program on one rank, and return its output and its CPU seconds."""
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    command = [str(word) for word in (ROOT / "tests" / "launch.sh", 1, *words)]
    output = subprocess.run(command, check=True, stdout=subprocess.PIPE, text=True).stdout
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return output, after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime


class Bench:
    """Each method returns the held-out accuracy, the log loss and the CPU seconds."""

    def __init__(self, options, folder):
        self.options = options
        self.input = folder / "fashion.yaml"
        self.output = folder / "fashion.h5"

    def files(self, stem):
        return {
            "data": str(self.options.data / f"{stem}-images-idx3-ubyte.gz"),
            "labels": str(self.options.data / f"{stem}-labels-idx1-ubyte.gz"),
        }

    def prepare(self, seed, validate=False):
        model = {
            "kind": "network",
            "likelihood": "categorical",
            "layers": self.options.layers.split(","),
            "prior": self.options.prior,
            "seed": seed,
            **self.files("train"),
            **({"holdout": 0.1} if validate else {"test": self.files("t10k")}),
        }
        job = {"task": "minimize", "seed": seed, "model": model, "fit": {"batch": BATCH}}
        self.input.write_text(yaml.safe_dump(job))

    def adam(self, step, iterations, seed):
        program = self.options.build / "tests" / "bench_adam"
        output, seconds = timed(program, self.input, step, iterations, BATCH, seed)
        accuracy, loss = map(float, output.split()[-2:])
        return accuracy, loss, seconds

    def kronecker(self, rank, iterations):
        _, seconds = timed(
            *(self.options.build / "natvi", "run", self.input, "-o", self.output),
            *("--force", "--quiet", "--set", f"fit.iterations={iterations}"),
            *("--set", f"family.rank={rank}"),
        )
        with h5py.File(self.output) as file:
            return file.attrs["test_accuracy"].item(), file.attrs["test_log_loss"].item(), seconds


def search(bench, steps, epochs):
    bench.prepare(1, validate=True)
    accuracies = {}
    for step in steps:
        accuracies[step] = bench.adam(step, epochs * (ROWS * 9 // 10 // BATCH), 1)[0]
        print(f"Adam, step {step}: validation accuracy {accuracies[step]:.2%}", flush=True)
    return max(steps, key=lambda step: accuracies[step])


def show(name, runs, overhead, iterations):
    """`overhead` is the time of a run of one step: reading the data, and the last evaluation."""
    accuracies, losses, seconds = zip(*runs, strict=True)
    each = ", ".join(f"{accuracy:.2%}" for accuracy in accuracies)
    step = 1000 * (statistics.mean(seconds) - overhead) / (iterations - 1)
    accuracy, loss, total = map(statistics.mean, (accuracies, losses, seconds))
    row(name, f"{accuracy:.2%}", each, f"{loss:.3f}", f"{step:.1f}", f"{total:.0f}")


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--build", type=Path, default=ROOT / "build")
    parser.add_argument("--data", type=Path, default=Path("/usr/share/datasets/fashion-mnist"))
    parser.add_argument("--layers", default="conv 8 5x5,pool 2,conv 16 3x3,pool 2,dense 64")
    parser.add_argument("--prior", default="normal(0, 0.3)")
    parser.add_argument("--epochs", type=int, default=4)
    parser.add_argument("--ranks", type=int, nargs="+", default=[8, 32])
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--steps", type=float, nargs="+", default=[0.0025, 0.005, 0.01, 0.02])
    options = parser.parse_args()
    iterations = options.epochs * (ROWS // BATCH)
    with tempfile.TemporaryDirectory() as folder:
        bench = Bench(options, Path(folder))
        step = (
            search(bench, options.steps, options.epochs) if options.steps[1:] else options.steps[0]
        )
        ours, adams = {rank: [] for rank in options.ranks}, []
        for seed in range(1, options.seeds + 1):
            bench.prepare(seed)
            for rank, runs in ours.items():
                runs.append(bench.kronecker(rank, iterations))
                print(f"seed {seed}, rank {rank}: {runs[-1]}", flush=True)
            adams.append(bench.adam(step, iterations, seed))
            print(f"seed {seed}, Adam: {adams[-1]}", flush=True)
        header(
            "Method", "Test accuracy", "By seed", "Test log loss", "CPU ms a step", "CPU s a run"
        )
        for rank, runs in ours.items():
            show(f"Kronecker, rank {rank}", runs, bench.kronecker(rank, 1)[2], iterations)
        show(f"Adam, step {step}", adams, bench.adam(step, 1, 1)[2], iterations)


if __name__ == "__main__":
    main()
