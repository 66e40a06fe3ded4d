"""From a choice of cluster to a window on it, with the workers' code checked."""

import contextlib
import logging
import time
from collections.abc import Iterator
from typing import Any

import dask
import distributed
from dask.system import CPU_COUNT
from threadpoolctl import threadpool_limits

from betafield.cluster.choice import Cluster
from betafield.cluster.embedded import embedded_cluster
from betafield.cluster.liaison import Liaison
from betafield.cluster.window import Window
from betafield.errors import ClusterError, Interrupted
from betafield.provenance import fingerprint


@contextlib.contextmanager
def connect(choice: Cluster, *, processes: bool = False) -> Iterator[Window]:
    """A window on the chosen cluster. ``processes`` says that the work holds the GIL, should one be embedded."""
    import scipy.linalg  # noqa: F401  (loads SciPy's own BLAS, so that the limit below reaches it)

    with contextlib.ExitStack() as stack:
        # One BLAS thread, as on the workers: sums then round alike wherever they run.
        stack.enter_context(threadpool_limits(1))
        address = scheduler_of(choice)
        if choice.client is None and not address:
            workers, threads, processes = _size(choice, processes)
            address = stack.enter_context(embedded_cluster(workers, threads, processes))
            window = Window(stack.enter_context(_client(address, 120)), 120)
            window.threads = workers * threads
            stack.callback(window.close)
        else:
            if choice.workers or choice.threads:
                raise ClusterError("workers and threads size the embedded cluster, and another one was chosen")
            client = choice.client or stack.enter_context(_client(address, choice.wait))
            if not isinstance(client, distributed.Client) or client.asynchronous or client.status != "running":
                raise ClusterError("client must be a running, synchronous dask.distributed.Client")
            window = Window(client, choice.wait, liaison=_meet_scheduler(client))
            stack.callback(window.close)
            window.threads = _meet_workers(window)
        window.allow_commands = choice.allow_commands
        yield window


def scheduler_of(choice: Cluster) -> str:
    """The address that was chosen, or else Dask's configured one; blank for none."""
    return choice.scheduler or dask.config.get("scheduler-address", None) or ""


def _size(choice: Cluster, processes: bool) -> tuple[int, int, bool]:
    """Workers, threads each, and whether they are processes. Threads start at once; processes take seconds."""
    workers = choice.workers or (max(1, CPU_COUNT // (choice.threads or 1)) if processes else 1)
    return workers, choice.threads or max(1, CPU_COUNT // workers), processes or workers > 1


@contextlib.contextmanager
def _client(address: str, wait: float) -> Iterator[distributed.Client]:
    tls = address.startswith("tls://")
    try:
        security: Any = distributed.Security(require_encryption=True) if tls else None
        if security is not None and not (security.tls_ca_file and security.tls_client_cert):
            raise ValueError("TLS needs DASK_DISTRIBUTED__COMM__TLS__CA_FILE, ..._CLIENT__CERT and ..._CLIENT__KEY")
        client = distributed.Client(address, timeout=wait, set_as_default=False, security=security)
    except (OSError, TimeoutError) as error:
        cause = str(error.__cause__ or error) or "it did not answer in time"
        raise Interrupted(f"the scheduler at {address} cannot be reached within {wait:g} s: {cause}") from None
    except Exception as error:
        raise ClusterError(f"cannot connect to the scheduler at {address}: {error}") from None
    try:
        yield client
    finally:
        with contextlib.suppress(Exception):
            client.close(timeout=2)


def _meet_scheduler(client: distributed.Client) -> bool:
    """Refuse a scheduler without betafield. Returns whether it has taken our plugin."""
    try:
        client.register_plugin(Liaison())
    except OSError as error:
        raise Interrupted(f"the connection to the scheduler was lost: {error}") from None
    except Exception as error:
        if isinstance(error, ImportError) and "betafield." not in str(error):
            raise ClusterError(f"the scheduler cannot load betafield ({error}); install it there too") from None
        # Such as a scheduler that blocks plugins. It can still run the tasks.
        logging.getLogger("betafield").warning("warning: an autoscaler will not hear of the work left: %s", error)
        return False
    return True


def _meet_workers(window: Window) -> int:
    """Wait for a worker, refuse any with other code, and return the number of threads."""
    # A task, and one that needs nothing installed: an autoscaler starts workers only when there is work.
    greeting = window.client.submit(time.time, pure=False)
    while not greeting.done():
        window.check()
        time.sleep(0.02)
    try:
        answers = window.client.run(fingerprint, on_error="return")
        threads = sum(window.client.nthreads().values())
    except OSError as error:
        raise Interrupted(f"the connection to the scheduler was lost: {error}") from None
    except Exception as error:
        raise ClusterError(f"the workers cannot load betafield: {error}") from None
    for worker, answer in answers.items():
        if isinstance(answer, OSError):  # it has just died, which costs nothing
            continue
        if answer != fingerprint():
            found = f"runs {answer}" if isinstance(answer, str) else f"cannot load betafield ({answer})"
            raise ClusterError(f"the worker {worker} {found}, but this is {fingerprint()}; install the same on all")
    return max(1, threads)
