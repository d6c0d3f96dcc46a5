"""One module for each kind of job. Each `retune` goes from a log to a finding."""
