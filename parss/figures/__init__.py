"""Everything that draws: figures, movies and the report. parss.analysis does the measuring."""

from parss.figures.gallery import plot_run  # noqa: F401 FORWARD
