"""The child process from within. See `service.Child`, which starts it."""

import os

_NICENESS = 10

if __name__ == "__main__":
    os.nice(_NICENESS)  # before the imports, which are most of a small job's work

    from forespare_policy.worker import main

    main()
