"""A real Mosquitto on a free loopback port."""

import getpass
import signal
import subprocess

from tests.support.waiting import free_port, is_listening, program, wait_for


class Mosquitto:
    """A context manager. `listener` lines apply to its port, and `general` ones to the whole broker."""

    def __init__(self, folder, listener="", general="allow_anonymous true"):
        self.port = free_port()
        self.url = f"mqtt://127.0.0.1:{self.port}"
        self._config = folder / f"mosquitto-{self.port}.conf"
        self._log = self._config.with_suffix(".log")
        lines = [
            f"user {getpass.getuser()}",
            "set_tcp_nodelay true",
            general,
            f"listener {self.port} 127.0.0.1",
            listener,
        ]
        self._config.write_text("\n".join(lines) + "\n")
        self._copy = folder / "mosquitto.db"
        self.process = None

    def __enter__(self):
        self.start()
        return self

    def __exit__(self, *_):
        self.kill()

    def start(self):
        with self._log.open("a") as log:
            self.process = subprocess.Popen([program("mosquitto"), "-c", self._config], stdout=log, stderr=log)
        wait_for(lambda: is_listening(self.port) or self.process.poll() is not None, "Mosquitto")
        assert self.process.poll() is None, self._log.read_text()

    def kill(self):
        if self.process:
            self.process.kill()
            self.process.wait()

    def save(self):
        """With `persistence` in its folder, this is what it starts from after a kill."""
        self._copy.unlink(missing_ok=True)
        self.process.send_signal(signal.SIGUSR1)
        wait_for(self._copy.exists, "Mosquitto to save")

    def freeze(self):
        self.process.send_signal(signal.SIGSTOP)

    def thaw(self):
        self.process.send_signal(signal.SIGCONT)


def persistent(folder):
    """One that saves only when told to."""
    settings = f"persistence true\npersistence_location {folder}/\nautosave_interval 0\nmax_queued_messages 0"
    return Mosquitto(folder, general=f"allow_anonymous true\n{settings}")


def password_file(folder, logins):
    path = folder / "passwords"
    path.touch(0o600)
    for name, password in logins.items():
        subprocess.run([program("mosquitto_passwd"), "-b", path, name, password], check=True)
    return path
