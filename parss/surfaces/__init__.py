"""The initial surface: a built-in one, a formula, a height map, or an earlier run's."""
