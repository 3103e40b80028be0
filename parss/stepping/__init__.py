"""Time stepping: the history, the schemes, the first guess and the choice of step."""
