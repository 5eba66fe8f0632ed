"""The `symetts` command."""

import atexit
import gc
import sys

from symetts_hpc.errors import SymettsError
from symetts_hpc.system import require_posix


def main() -> None:
    try:
        require_posix()
    except SymettsError as error:
        sys.exit(f"error: {error}")

    # Searching the libraries' objects for cycles, as they load and again at the end, would add a second.
    gc.set_threshold(300_000)
    atexit.register(gc.freeze)

    # Every rank but 0 stays in this call, so it neither loads the display libraries nor repeats a message.
    from symetts_hpc.campaign.mpi.launch import serve_if_worker

    serve_if_worker()

    from symetts_hpc.cli.app import execute

    execute(sys.argv[1:])


if __name__ == "__main__":
    main()
