"""What long-running processes share: logging and background threads."""
