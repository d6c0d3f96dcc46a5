"""Events: their types, and reading them from bytes and files."""
