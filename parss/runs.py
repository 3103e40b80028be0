"""`Run`, the public handle on a run's folder. It stands above the analysis and the figures."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Any

from parss.errors import InputError
from parss.storage.reader import StoredRun, read_run

if TYPE_CHECKING:
    import xarray
    from matplotlib.figure import Figure


class Run(StoredRun):
    """What a run's folder held when it was opened, from `open_run` or `run`.

    Attributes
    ----------
    path : pathlib.Path
        The folder.
    settings : Settings
        The settings in its config.toml.
    series : dict of str to numpy.ndarray
        The columns of its series.csv, by name.
    snapshots : list of Snapshot
        The saved surfaces, oldest first.
    measures : dict of str to numpy.ndarray
        What the run measured, your own measures included, by name. The first axis is time.
    """

    def to_xarray(self) -> xarray.Dataset:
        """Give the snapshots as one dataset, whose heights are read only where they are used.

        Returns
        -------
        xarray.Dataset
            `phi(time, x, y)`, with the settings as attributes.

        Raises
        ------
        InputError
            If the run has no snapshots.
        ImportError
            If xarray is not installed.
        """
        try:
            from parss.storage.lazy_dataset import lazy_dataset
        except ModuleNotFoundError as error:
            if (error.name or "").partition(".")[0] != "xarray":
                raise
            raise ImportError("Run.to_xarray needs xarray: pip install xarray") from None
        if not self.snapshots:
            raise InputError(f"{self.path} has no snapshots")
        return lazy_dataset(self.snapshots, self.settings)

    def plot(self, subject: str = "coarsening", *, window: Any = None, times: Any = ()) -> Figure:
        """Draw one of the figures of `parss plot`.

        Parameters
        ----------
        subject : str, optional
            The name of the figure's file, such as "coarsening", "surfaces" or "spectra".
        window : tuple or str, optional
            The times to fit, as `analyze` takes them.
        times : sequence of float, optional
            The times of the surfaces to show. By default, a few spread over log t.

        Returns
        -------
        matplotlib.figure.Figure
            The figure, which is not saved.

        Raises
        ------
        InputError
            If there is no such figure, or the run lacks what it shows.
        """
        from parss.figures.gallery import plot_run  # matplotlib is slow to import

        return plot_run(self, subject, window=window, times=times)


def open_run(path: str | Path) -> Run:
    """Open a run, finished or in progress. This needs no MPI, and takes no lock.

    Parameters
    ----------
    path : str or pathlib.Path
        The run's folder.

    Returns
    -------
    Run
        What the folder holds now.

    Raises
    ------
    InputError
        If the folder is not a run, or one of its files cannot be read.
    """
    return public_run(read_run(path))


def public_run(stored: StoredRun) -> Run:
    run = Run.__new__(Run)
    vars(run).update(vars(stored))
    return run
