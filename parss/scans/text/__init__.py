"""Height maps in text files: their tables, and what their headers say."""
