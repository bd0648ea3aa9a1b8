"""Work for another process, which must be able to import it quickly."""

import os
import time


def stuck(deadline):
    print("a solver's log", flush=True)
    yield os.getpid()
    time.sleep(1000)
    yield "too late"
