"""GMMVI's SAMTRON on a Student-t mixture, as a worker (see worker.py). It is single precision."""

import json
import sys
import time
from importlib.metadata import version
from typing import Any

import numpy as np
import tensorflow as tf
from gmmvi.configs import get_default_config, update_config
from gmmvi.experiments.setup_experiment import init_experiment
from gmmvi.experiments.target_distributions.student_t_mixture import StudentTMixture_LNPDF
from gmmvi.optimization.gmmvi import GMMVI

# What GMMVI's examples give as its paper's settings for the 20-dimensional Student-t mixture.
TUNED = {
    "model_initialization": {"num_initial_components": 45},
    "num_component_adapter_config": {"add_iters": 60},
    "component_stepsize_adapter_config": {"initial_stepsize": 0.1},
    "sample_selector_config": {
        "desired_samples_per_component": 200,
        "ratio_reused_samples_to_desired": 0.0,
    },
}
ITERATIONS = 1500  # as there
# In more dimensions those take many seconds an iteration, and the defaults get further.
LEAN = {"sample_selector_config": {"ratio_reused_samples_to_desired": 0.0}}
KL_DRAWS = 10_000


def build(target: Any, seed: int) -> Any:
    tf.keras.utils.set_random_seed(seed)
    changes = TUNED if target.get_num_dimensions() <= 20 else LEAN
    config = update_config(get_default_config("SAMTRON", "stm20"), changes)
    del config["environment_config"]
    return GMMVI.build_from_config(config, *init_experiment(config | {"target_fn": target}))


def fit(target: Any, seed: int, limit: float) -> dict[str, Any]:
    """The curve has a row of iterations, seconds and KL after each 5% more time."""
    gmmvi = build(target, seed)
    model = gmmvi.model

    def kl() -> Any:
        draws = model.sample(KL_DRAWS)[0]
        return tf.reduce_mean(model.log_density(draws) - target.log_density(draws))

    traced_kl = tf.function(kl)
    gmmvi.train_iter()  # which traces the graph, and is not charged
    curve: list[tuple[int, float, float]] = []
    seconds, traced = 0.0, time.perf_counter()
    for iteration in range(2, ITERATIONS + 1):
        began = time.perf_counter()
        gmmvi.train_iter()
        seconds += time.perf_counter() - began
        last = seconds >= limit or iteration == ITERATIONS
        if last or seconds > (1.05 * curve[-1][1] if curve else limit / 100):
            curve.append((iteration, seconds, float(traced_kl())))
        if last:
            break
    return {
        "curve": curve,
        "since_tracing": time.perf_counter() - traced,
        "weights": model.weights.numpy().tolist(),
        "means": model.means.numpy().tolist(),
    }


def main() -> None:
    for line in sys.stdin:
        request = json.loads(line)
        arrays = np.load(request["target"])
        scales = np.linalg.inv(arrays["precisions"])
        target = StudentTMixture_LNPDF(arrays["weights"], arrays["means"], scales)
        if "points" in request:
            reply = {"log_p": target.log_density(np.array(request["points"])).numpy().tolist()}
        else:
            reply = fit(target, request["seed"], request["limit"])
        reply["versions"] = f"GMMVI {version('gmmvi')}, TensorFlow {tf.__version__}"
        print("reply", json.dumps(reply), flush=True)


if __name__ == "__main__":
    main()
