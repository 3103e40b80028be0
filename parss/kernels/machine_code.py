from parss.compiler.cache import compiling  # noqa: F401 FORWARD
