"""Run folders with known answers, written without the solver."""

import h5py
import numpy as np

from parss.settings.declarations import Settings
from parss.storage.snapshot import open_snapshot

COLUMNS = ("step", "time", "dt", "energy", "modified_energy", "roughness", "mean", "iterations")
TIMES = np.geomspace(1e-3, 100, 101)


def centres(shape, length):
    x, y = ((np.arange(n) + 0.5) * side / n for n, side in zip(shape, length, strict=True))
    return x[:, None], y[None, :]


def wave(shape, length, periods, amplitude=1.0):
    x, y = centres(shape, length)
    phase = periods[0] * x / length[0] + periods[1] * y / length[1]
    return amplitude * np.cos(2 * np.pi * phase + 0.3)


def pyramids(cells, side, count):
    """`count` by `count` square pyramids whose faces have slope 1."""
    period = side / count
    x, y = centres((cells, cells), (side, side))
    return (abs(x % period - period / 2) + abs(y % period - period / 2)) / np.sqrt(2)


def write_snapshot(path, phi, length, time=1.0, step=1):
    with h5py.File(path, "w") as file:
        file["phi"] = phi
        file.attrs.update(time=time, step=step, format_version=1, length=length)
    return open_snapshot(path)


def write_run(
    folder, *, time=TIMES, energy=None, roughness=None, surfaces=None, start=0.0, **settings
):
    """A run that follows the one-third laws, unless told otherwise. `surfaces` maps t to φ."""
    settings = Settings(**{"n": 64, "length": 12.8, "t_end": 100, **settings})
    (folder / "snapshots").mkdir(parents=True)
    (folder / "config.toml").write_text(settings.to_toml())
    time = np.asarray(time, dtype=float)
    energy = 10 * time ** (-1 / 3) if energy is None else energy
    roughness = 0.1 * time ** (1 / 3) if roughness is None else roughness
    rows = [(0, start, 0.0, 200.0, 200.0, 0.03, 0.0, 0)]
    for step, (t, e, w) in enumerate(zip(time, energy, roughness, strict=True), start=1):
        rows.append((step, t, t / 10, e, e, w, 0.0, 2 + step % 3))
    lines = [",".join(map(str, row)) + "\n" for row in [COLUMNS, *rows]]
    (folder / "series.csv").write_text("".join(lines))
    for step, (t, phi) in enumerate((surfaces or {}).items()):
        write_snapshot(folder / "snapshots" / f"{step:06}.h5", phi, settings.length, t, step)
    return folder


def coarsening_waves(shape=(64, 64), length=(12.8, 12.8)):
    """Waves whose length doubles whenever time grows eightfold."""
    return {100 / 8**age: wave(shape, length, (2 * 2**age, 0), 0.5**age) for age in (3, 2, 1, 0)}


def linear_spectrum(shape, tension, epsilon, time):
    """The exact S(k, t) of the linear equation with D = 1, from a flat film on cells of width 1."""
    along_x, along_y = (4 * np.sin(np.pi * np.fft.fftfreq(n)) ** 2 for n in shape)
    eigenvalue = along_x[:, None] + along_y
    eigenvalue[0, 0] = 1
    rate = tension * eigenvalue + epsilon**2 * eigenvalue**2
    spectrum = -np.expm1(-2 * rate * time) / rate
    spectrum[0, 0] = 0
    return spectrum


def linear_film(shape, tension, epsilon, time, random):
    white = np.fft.fft2(random.normal(size=shape))
    return np.fft.ifft2(white * np.sqrt(linear_spectrum(shape, tension, epsilon, time))).real


def write_linear_run(folder, shape, tension, epsilon, times, seed, **settings):
    """Its snapshots are random samples, and its series has the exact mean of W²."""
    random, rows = np.random.default_rng(seed), np.geomspace(times[-1] / 1e5, times[-1], 101)
    return write_run(
        folder,
        time=rows,
        roughness=[np.sqrt(linear_spectrum(shape, tension, epsilon, t).mean()) for t in rows],
        surfaces={t: linear_film(shape, tension, epsilon, t, random) for t in times},
        **{"model": "linear", "tension": tension, "epsilon": epsilon, "noise": 1, "seed": seed},
        **{"n": shape, "length": shape, "initial": "flat", "t_end": times[-1], **settings},
    )
