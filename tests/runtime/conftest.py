import pytest

from tests.runs import SUPERNOVA, run


@pytest.fixture(scope="session")
def straight(tmp_path_factory):
    """The folder of a plain run on one thread, for a number of packets."""
    folders = {}

    def folder_of(packets):
        if packets not in folders:
            folders[packets] = tmp_path_factory.mktemp("straight")
            run(*SUPERNOVA, f"packets={packets}", "threads=1", f"output.dir={folders[packets]}")
        return folders[packets]

    return folder_of
