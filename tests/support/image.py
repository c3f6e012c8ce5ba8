"""An image of scripts/build-image, run with no container engine: in a chroot whose root is mounted read-only."""

import json
import os
import subprocess
from contextlib import contextmanager
from pathlib import Path

import pytest

from tests.support.waiting import program

STORAGE = Path(__file__).parent.parent.parent / ".cache" / "images" / "storage.conf"
ENTER = """
root=$1 user=$2
shift 2
mount --bind "$root" "$root"
mount --rbind /dev "$root/dev"
mount --rbind /proc "$root/proc"
while [ "$1" != -- ]; do
    mkdir -p "$root$1"
    mount --bind "$2" "$root$1"
    shift 2
done
shift
mount -o remount,bind,ro "$root"
exec chroot --userspec "$user" "$root" /usr/bin/env -i --chdir "$@"
"""


def _buildah(*words):
    env = os.environ | {"CONTAINERS_STORAGE_CONF": str(STORAGE)}
    return subprocess.check_output([program("buildah"), *words], env=env, text=True).strip()


class Image:
    """`config` is as Docker has it, and `root` is where its files are."""

    def __init__(self, name, root):
        self.root = Path(root)
        self.config = json.loads(_buildah("inspect", "--type", "image", name))["Docker"]["config"]
        self.command = [*self.config["Entrypoint"], *self.config["Cmd"]]

    def entering(self, volumes, env=None):
        """The words to put before a command, for it to run as the image's user and in its environment."""
        mounts = [str(each) for pair in volumes.items() for each in pair]
        variables = [*self.config["Env"], *(f"{name}={value}" for name, value in (env or {}).items())]
        place = [self.root, self.config["User"], *mounts, "--", self.config["WorkingDir"]]
        return ["unshare", "--mount", "sh", "-ec", ENTER, "enter", *map(str, place), *variables]

    def new_volume(self, folder):
        """Docker gives one the owner that its folder has in the image."""
        folder.mkdir()
        owner = (self.root / "data").stat()
        os.chown(folder, owner.st_uid, owner.st_gid)
        return folder


@contextmanager
def mounted(name):
    if not STORAGE.exists() or os.geteuid():
        pytest.skip("it needs root, and the images that scripts/build-image makes")
    container = _buildah("from", "--pull-never", f"localhost/{name}")
    try:
        yield Image(name, _buildah("mount", container))
    finally:
        _buildah("rm", container)
