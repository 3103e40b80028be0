"""Everything that draws: figures, movies and the report. parss.analysis does the measuring."""
