"""A worker process of the embedded cluster: ``python -m betafield.cluster.worker ADDRESS THREADS LOG_LEVEL``.

It is started by name rather than by multiprocessing, which would run the user's script again.
"""

import asyncio
import gc
import logging
import os
import sys
import threading


def _exit_with_driver(pipe: int) -> None:
    # The pipe closes when the driver ends, even by kill -9.
    os.read(pipe, 1)
    os._exit(0)


async def _serve(address: str, threads: int) -> None:
    # Imports are most of a short run. Here all workers make theirs at once, and no collection interrupts them.
    gc.disable()
    from distributed import Worker

    import betafield.tasks.work  # noqa: F401

    logging.getLogger("distributed").setLevel(logging.CRITICAL)
    gc.freeze()
    gc.enable()
    options = {"host": "127.0.0.1", "dashboard": False, "dashboard_address": "127.0.0.1:0", "memory_limit": 0}
    async with Worker(address, nthreads=threads, **options) as worker:  # type: ignore[arg-type]
        # The scheduler is in the driver's process, and learns of a death from the closed socket.
        worker.periodic_callbacks["heartbeat"].stop()
        await worker.finished()


if __name__ == "__main__":
    logging.getLogger("betafield").setLevel(int(sys.argv[3]))
    logging.getLogger("betafield").addHandler(logging.StreamHandler())
    # In this order, since on Windows whatever touches standard input waits for a read that is under way.
    from_driver = os.dup(0)
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    threading.Thread(target=_exit_with_driver, args=(from_driver,), daemon=True).start()
    asyncio.run(_serve(sys.argv[1], int(sys.argv[2])))
