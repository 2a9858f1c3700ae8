import shutil
import sys

import pytest
from support.installs import NewUser


@pytest.fixture
def user(request, tmp_path, monkeypatch):
    """In a folder with the test module's released `FILES`, and the recordings that they are about."""
    user = NewUser(tmp_path)
    shutil.copytree(request.module.FILES, tmp_path, dirs_exist_ok=True)
    user.run(sys.executable, "recording.py")
    monkeypatch.chdir(tmp_path)
    return user
