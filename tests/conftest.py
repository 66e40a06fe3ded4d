import gc
import os
import tempfile

import pytest

gc.set_threshold(100_000)  # as in the command
for name in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
    os.environ.setdefault(name, "1")
# No test may reach a scheduler or a cloud account that the machine happens to be set up for.
for name in [name for name in os.environ if name.startswith(("DASK_", "AWS_", "FSSPEC_"))]:
    del os.environ[name]
os.environ["AWS_EC2_METADATA_DISABLED"] = "true"


def pytest_collection_modifyitems(items):
    """Files that start processes go first: taken last, one of them would keep a single core busy."""
    slow = ("test_faults", "test_s3", "test_dashboard", "test_docs")
    items.sort(key=lambda item: item.path.stem not in slow)


@pytest.fixture(scope="session", autouse=True)
def own_cache_folder():
    with tempfile.TemporaryDirectory() as folder, pytest.MonkeyPatch.context() as patch:
        patch.setenv("XDG_CACHE_HOME", folder)
        yield


@pytest.fixture(scope="session")
def client():
    """One loopback cluster of two threads, for every test that only needs somewhere to run."""
    from distributed import Client

    from betafield.cluster.embedded import embedded_cluster

    with embedded_cluster(1, 2, processes=False) as address, Client(address, set_as_default=False) as shared:
        yield shared


@pytest.fixture
def command(capsys, client, tmp_path, monkeypatch):
    """Runs a command line in this process, in an empty folder, and returns (exit code, stdout, stderr)."""
    import dask

    from betafield.cli.main import execute

    monkeypatch.chdir(tmp_path)

    def run(*words):
        with dask.config.set({"scheduler-address": client.scheduler.address}):
            code = execute([str(word) for word in words])
        return code, *capsys.readouterr()

    return run
