import contextlib

import pytest

from tests.driver import drift
from tests.support.cli import a4dvar


@pytest.fixture(scope="session")
def drift_inputs(tmp_path_factory):
    folder = tmp_path_factory.mktemp("inputs")
    drift.make_inputs(folder)
    return folder


@pytest.fixture(scope="session")
def undisturbed(drift_inputs, tmp_path_factory):
    """The folder of a window in which nothing went wrong."""
    folder = tmp_path_factory.mktemp("undisturbed")
    drift.copy_inputs(drift_inputs, folder)
    with contextlib.chdir(folder):
        a4dvar(*drift.run_words())
    return folder


@pytest.fixture
def twin(drift_inputs, in_empty_folder, tmp_path):
    drift.copy_inputs(drift_inputs, tmp_path)
    yield
    for process in drift.hanging():
        process.kill()


@pytest.fixture
def background():
    """Starts a4dvar as a process, and ends it if the test does not."""
    processes = []

    def start(*words, **settings):
        processes.append(drift.start(*words, **settings))
        return processes[-1]

    yield start
    for process in processes:
        process.kill()
        process.wait()
        process.stderr.close()
