"""A run as a job: its folder, its records, its restarts and its time limits."""
