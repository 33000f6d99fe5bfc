"""Hamlib's dummy rig behind the real rigctld, on loopback."""

import contextlib
import socket
import subprocess
import threading
import time
from collections.abc import Iterator


class Rig:
    """Asks the rig for its PTT all the time. `keyed` lists when it went on and when off."""

    def __init__(self, port: int) -> None:
        self.ptt, self.keyed = f"rigctld:127.0.0.1:{port}", []
        self._lock = threading.Lock()
        while True:
            with contextlib.suppress(ConnectionRefusedError):
                self._line = socket.create_connection(("127.0.0.1", port)).makefile("rw")
                break
            time.sleep(0.02)
        threading.Thread(target=self._watch, daemon=True).start()

    def ask(self, command: str) -> str:
        with self._lock:
            print(command, file=self._line, flush=True)
            return self._line.readline().strip()

    def wait_until(self, keyed: bool, seconds: float = 20) -> None:
        deadline = time.monotonic() + seconds
        while self.ask("t") != str(int(keyed)):
            assert time.monotonic() < deadline, f"PTT has not become {keyed}"
            time.sleep(0.01)

    def _watch(self) -> None:
        with contextlib.suppress(OSError):
            while state := self.ask("t"):
                if int(state) != len(self.keyed) % 2:
                    self.keyed.append(time.monotonic())
                time.sleep(0.01)


@contextlib.contextmanager
def running() -> Iterator[Rig]:
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    with subprocess.Popen(f"rigctld -m 1 -P RIG -T 127.0.0.1 -t {port}".split()) as daemon:
        try:
            yield Rig(port)
        finally:
            daemon.kill()
