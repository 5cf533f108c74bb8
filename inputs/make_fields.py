"""Remakes the data of the field-*.yaml examples, beside this file. Needs numpy."""

from pathlib import Path

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
HERE = Path(__file__).resolve().parent
RANDOM = np.random.default_rng(1)


def distances(shape: tuple[int, int]) -> Array:
    """From the first cell to each, the short way round."""
    rows, columns = (np.minimum(np.arange(n), n - np.arange(n)) for n in shape)
    return np.asarray(np.hypot(rows[:, None], columns), float)


def filtered(spectrum: Array, x: Array) -> Array:
    return np.asarray(np.fft.ifft2(spectrum * np.fft.fft2(x)).real, float)


def matern_field(shape: tuple[int, int], length: float) -> Array:
    """A periodic draw with the Matern 3/2 correlation, and variance 1."""
    x = np.sqrt(3) * distances(shape) / length
    spectrum = np.fft.fft2((1 + x) * np.exp(-x)).real.clip(0)
    return filtered(np.sqrt(spectrum), RANDOM.normal(size=shape))


def save(name: str, values: Array, form: str, header: str = "") -> None:
    header = header or ",".join(f"x{j + 1}" for j in range(values.shape[1]))
    np.savetxt(HERE / name, values, form, ",", header=header, comments="")


def main() -> None:
    bell = np.exp(-((distances((48, 48)) / 1.5) ** 2) / 2)
    image = filtered(np.fft.fft2(bell / bell.sum()).real, matern_field((48, 48), 4))
    save("field-blurred.csv", image + 0.1 * RANDOM.normal(size=image.shape), "%.2f")

    counts = RANDOM.poisson(np.exp(0.5 + 0.7 * matern_field((128, 128), 4)[:64, :64])).astype(float)
    counts[20:23, 30:34] = np.nan
    save("field-counts.csv", counts, "%.0f")

    series = 10 + 2 * matern_field((1, 2000), 5)[:, :500].T
    save("field-series.csv", series + RANDOM.normal(size=series.shape), "%.2f", "level")


if __name__ == "__main__":
    main()
